"""Cross-validation: the folds, their held-out errors, and the budgets to try."""
