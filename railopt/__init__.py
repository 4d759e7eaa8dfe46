"""Railway energy optimisation. ``__init__.pyi`` lists the names, which load on first use."""

import lazy_loader

from railopt.core.moved import keep_old_paths

__version__ = "0.3.0"

keep_old_paths()
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
