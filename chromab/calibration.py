"""Programs have imported `chromab.estimate` from here."""

from .registration import estimate

__all__ = ["estimate"]
