from ..._kernels.formulas import Formula

despike: Formula
