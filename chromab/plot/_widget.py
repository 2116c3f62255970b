"""The notebook's widget for `defringe`."""

from pathlib import Path
from typing import Any

import numpy as np
from anywidget import AnyWidget
from traitlets import Dict, Unicode

from ._pictures import Crop
from ._slider import as_url
from ._tuning import CONTROLS, HUES, Tuning

_OVERVIEW = 200  # px
# A range of hues has a slider for each end.
_ENDS = {
    f"{name.removesuffix('_hues')} {word}": (name, end)
    for name in HUES
    for end, word in enumerate(["from", "to"])
}


class Tuner(AnyWidget):
    """Shows a crop before and after. `call` has the line that gives this result."""

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    before, after, overview, call, message = (Unicode().tag(sync=True) for _ in range(5))
    controls, values = (Dict().tag(sync=True) for _ in range(2))

    def __init__(self, tuning: Tuning, crop: Crop, white: float) -> None:
        super().__init__()
        self._tuning, self._crop, self._white = tuning, crop, white
        self.controls = CONTROLS | {label: (*HUES[name], 5) for label, (name, _) in _ENDS.items()}
        step = -(-max(tuning.frame.shape) // _OVERVIEW)
        self.overview = as_url(tuning.frame[::step, ::step] / white)
        self.on_msg(lambda _, content, __: self.act(content))
        self.act({})

    def _change(self, request: dict[str, Any]) -> None:
        tuning, corner, size = self._tuning, np.array(self._crop[:2]), np.array(self._crop[2:])
        if place := request.get("look"):
            shape = np.array(tuning.frame.shape[:2])
            top, left = (shape * place - size / 2).clip(0, shape - size).astype(int).tolist()
            self._crop = top, left, *self._crop[2:]
        elif place := request.get("sample"):
            row, col = (corner + (size * place).clip(0, size - 1)).astype(int).tolist()
            tuning.sample([*tuning.samples, (row, col)])
        elif "forget" in request:
            tuning.sample([])
        elif "set" in request:
            name, value = request["set"]
            if name in _ENDS:
                name, end = _ENDS[name]
                low, high = tuning.values[name]
                value = (min(low, value), value) if end else (value, max(value, high))
            tuning.values[name] = value

    def act(self, request: dict[str, Any]) -> None:
        """Do what a click or a slider asks for, and show the result."""
        tuning = self._tuning
        with self.hold_sync():
            try:
                self._change(request)
                self.after = as_url(tuning.preview(self._crop) / self._white)
                self.message = ", ".join(map(str, tuning.fringes))
            except ValueError as error:
                self.message = str(error)
            top, left, rows, cols = self._crop
            self.before = as_url(tuning.frame[top : top + rows, left : left + cols] / self._white)
            ends = {label: tuning.values[name][end] for label, (name, end) in _ENDS.items()}
            self.values, self.call = tuning.values | ends, tuning.call()
