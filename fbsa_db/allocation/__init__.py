"""The core: arrays in, arrays out. It knows no database, file or terminal."""

from fbsa_db.allocation.instance import Instance
from fbsa_db.allocation.methods import allocate
from fbsa_db.allocation.result import Result

__all__ = ["Instance", "Result", "allocate"]
