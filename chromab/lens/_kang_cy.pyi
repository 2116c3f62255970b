from .._kernels.formulas import Formula

rung: Formula
add_rung: Formula
subpixels: Formula
pixel_mean: Formula
