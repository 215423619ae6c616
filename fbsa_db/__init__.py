"""Fair division of billboard screen time among advertisers. docs/python.md describes this API.

__init__.pyi lists its names. Each is imported on first use, so that `fbsa_db.allocation` and
`fbsa --help` stay light.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
