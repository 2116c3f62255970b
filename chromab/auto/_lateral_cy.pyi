from .._shared.formulas import Formula

compress: Formula
expand: Formula
