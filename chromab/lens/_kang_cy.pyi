from .._kernels.formulas import Formula

edge_strength: Formula
rung: Formula
add_rung: Formula
subpixels: Formula
pixel_mean: Formula
