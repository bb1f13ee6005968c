"""The numerical core. It knows nothing of scikit-learn."""
