from ._camera import Camera, bayer, photograph
from ._faults import add_axial_blur, add_lateral_shift, add_noise, add_purple_bloom, add_sharpening
from ._lens import Lens
from ._patterns import backlit_aperture, checkerboard, edge, resolution_chart
from ._pupil import Pupil

__all__ = [
    "Camera",
    "Lens",
    "Pupil",
    "add_axial_blur",
    "add_lateral_shift",
    "add_noise",
    "add_purple_bloom",
    "add_sharpening",
    "backlit_aperture",
    "bayer",
    "checkerboard",
    "edge",
    "photograph",
    "resolution_chart",
]
