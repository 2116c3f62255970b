from ._correct import correct, correct_purple, plan_correction
from ._plan import Plan
from ._report import Report

__all__ = ["Plan", "Report", "correct", "correct_purple", "plan_correction"]
