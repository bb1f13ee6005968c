"""Feasible sets and their faces."""
