"""Which measurements predict the progress of diabetes?"""

from sklearn.datasets import load_diabetes

from sklearn_hybridlasso import HybridBPDN, HybridLasso, HybridLassoCV

X, y = load_diabetes(return_X_y=True)
names = load_diabetes().feature_names

for model in HybridLasso(tau=1000), HybridBPDN(), HybridLassoCV():
    model.fit(X, y)
    chosen = [name for name, coef in zip(names, model.coef_, strict=True) if coef]
    print(f"{model} keeps {', '.join(chosen)}")
    print(f"  tau {model.tau_:.0f}, sigma {model.sigma_:.0f}, alpha {model.alpha_:.3f}")
    print(f"  R² {model.score(X, y):.3f}, duality gap {model.dual_gap_:.1e}")
