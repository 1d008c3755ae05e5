"""Graph-based spatial statistics: space is a sparse graph, and each method a quadratic form on it.

The public names are listed in ``__init__.pyi``. Each is imported on first use, which keeps
``import neighbours`` and ``neighbours --help`` instant.
"""

import lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
