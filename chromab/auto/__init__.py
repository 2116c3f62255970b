"""`correct` and its stages."""
