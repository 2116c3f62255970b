"""The estimators of Blueman (2011) and Kang (2007)."""
