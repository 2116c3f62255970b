from ..._kernels.formulas import Formula

compress: Formula
expand: Formula
