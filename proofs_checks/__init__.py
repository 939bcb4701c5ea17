"""Each statement of the paper as a check that can fail.

Only the names in `__all__` are public. They are listed in `__init__.pyi`, where type checkers read them too. Each is
imported on first use, so that the oracles load without the library.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
