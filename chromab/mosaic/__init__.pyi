from ._correct import correct_mosaic
from ._estimate import estimate_mosaic, measure
from ._sensor import as_mosaic

__all__ = ["as_mosaic", "correct_mosaic", "estimate_mosaic", "measure"]
