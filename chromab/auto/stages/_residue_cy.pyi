from ..._kernels.formulas import Formula

tones: Formula
products: Formula
potentials: Formula
slope: Formula
prepare_change: Formula
recolor: Formula
