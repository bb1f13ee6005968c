"""Which columns to solve on, in what precision, and by which method."""
