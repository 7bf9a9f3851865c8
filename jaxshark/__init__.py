"""Fish stock assessment in JAX: from catches and indices to stock status and catch advice.

The names in `__all__` are the public interface, and `__init__.pyi` is their one list. Each is
imported on first use, so that the command line starts at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
