"""The public functions, and the domains that they take."""
