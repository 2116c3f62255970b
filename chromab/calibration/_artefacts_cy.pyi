from .._shared.formulas import Formula

despike: Formula
