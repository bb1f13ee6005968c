"""Norms and other feasible sets, with their faces."""
