from .._kernels.formulas import Formula

decode: Formula
encode: Formula
opponents: Formula
bound: Formula
fill: Formula
color_detail: Formula
fringes: Formula
undevelop: Formula
develop: Formula
detail_products: Formula
compress: Formula
expand: Formula
