"""Transfer curves, profiles and alpha."""
