"""How do I cross-validate tau in a pipeline?"""

from matplotlib import pyplot
from sklearn.datasets import load_diabetes
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_hybridlasso import HybridLasso, HybridLassoCV, param_grid, plot

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
scaler = StandardScaler().set_output(transform="pandas")

# The fast way follows one path on each fold.
model = make_pipeline(scaler, HybridLassoCV()).fit(X, y)[-1]
print(f"HybridLassoCV chooses tau = {model.tau_:.1f}")

# A grid search also refits the scaler on each fold, and can tune other steps with it.
pipeline = make_pipeline(scaler, HybridLasso())
search = GridSearchCV(pipeline, param_grid(pipeline, X, y)).fit(X, y)
print(f"GridSearchCV chooses tau = {search.best_params_['hybridlasso__tau']:.1f}")

_, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
plot.plot_cv(model, ax=left)
plot.plot_path(model, ax=right)
pyplot.show()
