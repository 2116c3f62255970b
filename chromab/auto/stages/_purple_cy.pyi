from ..._kernels.formulas import Formula

cover: Formula
core: Formula
prepare_fit: Formula
background_sums: Formula
halo_sums: Formula
surroundings: Formula
spread: Formula
remove: Formula
