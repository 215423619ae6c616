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

    def promised(self, book: Book, showing: Showing, forecast: Floats) -> Promise:
        """Per order, in its unit. A contract for time is promised its `forecast`."""
        if book.is_contract.all():
            return Promise(forecast, forecast, forecast)
        return in_own_units(book, self.promise(showing), forecast)


def in_own_units(book: Book, promise: Promise, forecast: Floats) -> Promise:
    own = np.minimum(book.units, IMPRESSIONS), np.arange(len(book.units))
    return Promise(*(np.where(book.is_contract, forecast, end[own]) for end in promise))
