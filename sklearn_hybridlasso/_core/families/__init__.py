"""What a row loses, as a function of its scores. One file a family."""
