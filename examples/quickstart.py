"""Which measurements predict the progress of diabetes?"""

from sklearn.datasets import load_diabetes

from sklearn_hybridlasso import HybridLasso, HybridLassoCV

data = load_diabetes(scaled=False)  # a plain array; for a frame, see table_pipeline

for model in (
    HybridLassoCV(shuffle=True, random_state=0),
    HybridLasso(n_nonzero_coefs=4),
):
    model.set_params(standardize=True).fit(data.data, data.target)
    pairs = zip(data.feature_names, model.coef_, strict=True)
    print(f"{model} keeps {', '.join(name for name, coef in pairs if coef)}")
    score = model.score(data.data, data.target)
    print(f"  tau {model.tau_:.1f}, R² {score:.3f}, duality gap {model.dual_gap_:.0e}")
