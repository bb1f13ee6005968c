"""The names of scikit-learn's coordinate descent, on this solver."""
