"""BLAS, vector instructions and threads."""
