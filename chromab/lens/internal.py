"""What other folders use of `lens`, beside its public names. It may change in any release."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__package__, __file__)
