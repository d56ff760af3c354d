"""Design and enforce safe headway on automated guideways.

The names in `__init__.pyi` are the whole public interface; docs/python.md describes them. Each is
imported on first use, so that the command starts without numpy, pint or matplotlib.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
