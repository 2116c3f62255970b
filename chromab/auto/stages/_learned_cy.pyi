from ..._kernels.formulas import Formula

scaled: Formula
moments: Formula
odd_color: Formula
shapes: Formula
products: Formula
fringe: Formula
remove: Formula
lower: Formula
spare_color: Formula
