"""How a problem is solved: the paper's iteration, and the exact face model."""
