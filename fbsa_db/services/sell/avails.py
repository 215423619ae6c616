"""Answers "can I sell this?", by weighing the book with the order in it."""

from dataclasses import dataclass
from typing import Unpack

from fbsa_db.cores import sums_in_one_order
from fbsa_db.db.connection import transaction
from fbsa_db.keywords import AvailsKeywords
from fbsa_db.progress import Progress, silent
from fbsa_db.settings import Enquiry, checked


@dataclass(frozen=True)
class AvailsResult:
    unit: str
    capacity: float  # What the dates and targeting hold for one order, with nothing sold.
    available: float
    contending: list[str]  # The orders and bookings in the way.


@sums_in_one_order()
def avails(
    market: str = "default", *, progress: Progress = silent, **flags: Unpack[AvailsKeywords]
) -> AvailsResult:
    """The most that a new order could get.

    Args:
        market: The market's name.
        progress: Is told each step as it begins.
        **flags: The command's flags. `keywords.AvailsKeywords` says what each is.
    """
    enquiry = checked(Enquiry, **flags)
    with transaction(snapshot=True) as connection:
        from fbsa_db.services.sell.enquiry import read_enquiry

        quote = read_enquiry(connection, market, enquiry, progress)
        connection.rollback()  # Its slots would be of no use to any run.
    progress("Weighing the book")
    return AvailsResult(enquiry.unit, *quote.weigh())
