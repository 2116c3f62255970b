edge_strength: bytes
rung: bytes
add_rung: bytes
subpixels: bytes
pixel_mean: bytes
