from ..._kernels.formulas import Formula

undevelop: Formula
develop: Formula
detail_products: Formula
