"""Newton's method on sums over the rows, for several sets of rows at once."""
