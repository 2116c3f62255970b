from ._curves import edge_profile, spectrum_change
from ._lens import displacement_field, radial_curves, residual_field
from ._pictures import compare, find_crop, regions

__all__ = [
    "compare",
    "displacement_field",
    "edge_profile",
    "find_crop",
    "radial_curves",
    "regions",
    "residual_field",
    "spectrum_change",
]
