"""The scikit-learn estimators, and grids for them."""
