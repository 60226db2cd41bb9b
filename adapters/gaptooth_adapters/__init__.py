"""Ways to reach a micro-code. gaptooth finds them by entry point.

They use the core only through `gaptooth` and `gaptooth.adapting`, as a third party's would.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
