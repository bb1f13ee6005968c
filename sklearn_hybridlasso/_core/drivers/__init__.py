"""What is solved: one fit, a root, a path, folds in step, the noise level."""
