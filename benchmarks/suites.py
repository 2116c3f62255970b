"""asv suites: time, peak memory, threads and size."""

import numpy as np

from .common import FUNCTIONS, Array, bind, enlarge, workload


class _Suite:
    timeout = 600

    def setup_cache(self) -> Array:
        """Make the picture once for all suites."""
        return workload()


class Methods(_Suite):
    """Every function on 4.5 megapixels."""

    params = FUNCTIONS, ("uint8", "float32")
    param_names = "function", "dtype"

    def setup(self, image: Array, name: str, dtype: str) -> None:
        self.call = bind(name, image if dtype == "uint8" else image / np.float32(255))

    def time_call(self, *_: object) -> None:
        self.call()

    def peakmem_call(self, *_: object) -> None:
        self.call()


class Threads(_Suite):
    """Speed against the number of workers."""

    params = ("correct", "correct_fc", "correct_poisson", "apply_model"), (1, 2, 4, 8)
    param_names = "function", "workers"

    def setup(self, image: Array, name: str, workers: int) -> None:
        self.call = bind(name, image, workers)

    def time_call(self, *_: object) -> None:
        self.call()


class Size(_Suite):
    """Speed and memory against the number of pixels."""

    params = ("correct", "correct_fc", "estimate", "apply_model"), (1, 3, 10)
    param_names = "function", "times_the_pixels"

    def setup(self, image: Array, name: str, factor: int) -> None:
        self.call = bind(name, enlarge(image, factor))

    def time_call(self, *_: object) -> None:
        self.call()

    def peakmem_call(self, *_: object) -> None:
        self.call()
