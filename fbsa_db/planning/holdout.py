"""What days that did not shape the forecast say of a plan."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats
from fbsa_db.forecast.replay import Promise
from fbsa_db.model.exposure import Impressions, Showing
from fbsa_db.planning.instance import IMPRESSIONS, Book


class Holdout(NamedTuple):
    promise: Callable[[Showing], Promise]
    impressions: Impressions  # What it promises for each slot.


def in_own_units(book: Book, promise: Promise, forecast: Floats, fresh: Floats | float) -> Promise:
    """Per order. A contract for time is promised its `forecast`, and reach its `fresh` part."""
    own = np.minimum(book.units, IMPRESSIONS), np.arange(len(book.units))
    return Promise(*(np.where(book.is_contract, forecast, end[own] * fresh) for end in promise))
