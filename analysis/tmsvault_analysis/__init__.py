"""The science of tmsvault: arrays and MNE objects in, tables and figures out. Needs no server."""

import lazy_loader

# The names are listed in __init__.pyi, and each loads its libraries only when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
