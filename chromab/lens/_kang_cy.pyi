from .._kernels.formulas import Formula

defocus_index: Formula
add_entry: Formula
subpixels: Formula
pixel_mean: Formula
