from ._apply import apply_model
from ._blur import BlurFilter
from ._channel_model import ChannelModel
from ._model import LensModel

__all__ = ["BlurFilter", "ChannelModel", "LensModel", "apply_model"]
