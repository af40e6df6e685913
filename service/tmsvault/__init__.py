"""tmsvault: TMS-EEG and TMS-EMG sessions as BIDS, analyses with provenance, and cohorts."""

import lazy_loader

# The names are listed in __init__.pyi. A job's subprocess has no use for the client.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
