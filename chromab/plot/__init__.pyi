from ._curves import edge_profile, spectrum_change
from ._lens import displacement_field, radial_curves, residual_field
from ._pictures import compare, find_crop, regions
from ._slider import Slider, slider
from ._tune import tune

__all__ = [
    "Slider",
    "compare",
    "displacement_field",
    "edge_profile",
    "find_crop",
    "radial_curves",
    "regions",
    "residual_field",
    "slider",
    "spectrum_change",
    "tune",
]
