"""The model of a lens, its estimators, and the resampling that undoes it."""
