from ._apply import apply_model
from ._channel_model import ChannelModel
from ._model import LensModel

__all__ = ["ChannelModel", "LensModel", "apply_model"]
