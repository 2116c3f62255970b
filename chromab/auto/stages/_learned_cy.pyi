from ..._kernels.formulas import Formula

scaled: Formula
moments: Formula
odd_color: Formula
blown: Formula
against: Formula
shapes: Formula
products: Formula
fringe: Formula
remove: Formula
lower: Formula
unfading: Formula
