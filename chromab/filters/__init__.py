"""Local methods that need no model of the lens."""
