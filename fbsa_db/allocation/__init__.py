"""The paper's problem: arrays in, arrays out. It knows no database, file or terminal.

An `Instance` has slots. `allocate` puts those that are alike into groups, proves its bounds, lets
a method hand the groups out (ours move them in batches), and scores that as a `Result`.
"""

from fbsa_db.allocation.envy import Envy
from fbsa_db.allocation.instance import Instance
from fbsa_db.allocation.methods import allocate
from fbsa_db.allocation.result import Result

__all__ = ["Envy", "Instance", "Result", "allocate"]
