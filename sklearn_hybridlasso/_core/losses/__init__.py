"""Smooth convex functions, as the iteration sees them."""
