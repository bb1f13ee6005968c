"""One matrix interface, implemented for each kind of storage."""
