"""Figures that show fringes and their correction."""
