"""Answers "can I sell this?". It only reads."""

from dataclasses import dataclass, field
from typing import Any, Unpack

from fbsa_db.cores import sums_in_one_order
from fbsa_db.db.connection import transaction
from fbsa_db.db.markets import get_market
from fbsa_db.errors import FbsaError, InputError
from fbsa_db.files.kinds.order import Order, targeting_in
from fbsa_db.files.values.flags import demand_in
from fbsa_db.keywords import AvailsKeywords
from fbsa_db.progress import Progress, silent
from fbsa_db.services.sell.asking import ask, has_worker, is_seller
from fbsa_db.settings import Enquiry, checked


@dataclass(frozen=True)
class AvailsResult:
    """The most that a new order could get, in its unit."""

    unit: str
    capacity: float  # With nothing sold.
    available: float  # While every other order keeps its total.
    contending: list[str]  # The orders and bookings in the way.
    free: float = 0.0  # While each also keeps its even part within these dates.
    # A forecast comes true within these four times in five.
    available_low: float = 0.0
    available_high: float = 0.0
    free_low: float = 0.0
    free_high: float = 0.0
    demand: float | None = None  # If one was given, like the next three.
    fits: bool | None = None  # In what is available.
    would_move: list[str] = field(default_factory=list)  # If it is more than is free.
    would_be_short: list[str] = field(default_factory=list)  # Only for an order that is sent.
    list_price: float | None = None  # Of the demand, or else of what is available.
    list_cpm: float | None = None
    breakdown: list[dict[str, Any]] = field(default_factory=list)
    pooled: bool = False  # Whether a reader is shown other figures, since few people make them up.
    notes: list[str] = field(default_factory=list)


@sums_in_one_order()
def avails(
    market: str = "default", *, progress: Progress = silent, **flags: Unpack[AvailsKeywords]
) -> AvailsResult:
    """The most that a new order could get, and whether a demand fits.

    Args:
        market: The market's name.
        progress: Is told each step as it begins.
        **flags: The command's flags. `keywords.AvailsKeywords` says what each is.
    """
    enquiry = checked(Enquiry, **flags)
    record = _as_order(enquiry)
    with transaction() as connection:
        must_ask = is_seller(connection)
        may_ask = must_ask or has_worker(connection)
    if may_ask:
        progress("Asking the worker")
        try:
            return AvailsResult(**ask("avails", market, enquiry.model_dump(mode="json")))
        except FbsaError as error:
            if must_ask or isinstance(error, InputError):
                raise
    from fbsa_db.services.sell.check import check_question  # Slow to import.

    with transaction(snapshot=True) as connection:
        return check_question(connection, get_market(connection, market), enquiry, record, progress)


def _as_order(enquiry: Enquiry) -> Order:
    try:
        demand, unit = (
            demand_in(enquiry.demand, enquiry.unit)
            if enquiry.demand is not None
            else (1, enquiry.unit)
        )
    except InputError as error:
        raise InputError(f"Bad demand: {error}.") from None
    return Order(
        demand=demand,
        unit=unit or "impressions",
        category=enquiry.category,
        spot_seconds=enquiry.spot,
        starts_on=str(enquiry.flight[0]),
        ends_on=str(enquiry.flight[1]),
        **targeting_in(vars(enquiry)),
    )
