"""Tell what bad input raises from what a bug does."""


class WrongTypeError(TypeError):
    """An argument was checked, and is of the wrong type."""


class NotFoundError(LookupError):
    """No profile fits, or several do."""


class OptionError(ValueError):
    """Some options do not fit together."""


# Python itself raises TypeError and LookupError for many bugs, so only our own kinds count.
EXPECTED_ERRORS = ValueError, WrongTypeError, NotFoundError, OSError, MemoryError, ImportError
