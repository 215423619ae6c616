"""Answers "can I sell this?", by weighing the book with the order in it."""

from dataclasses import asdict, dataclass
from hashlib import sha256
from typing import Unpack

from sqlalchemy import delete, select
from sqlalchemy.dialects.postgresql import insert

from fbsa_db.cores import sums_in_one_order
from fbsa_db.db.connection import one, transaction
from fbsa_db.db.markets import get_market
from fbsa_db.db.models.plans import AvailsAnswer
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
        market_id = get_market(connection, market).id
        state = one(connection, "plans.book_state", market_id=market_id).digest
        key = {
            "market_id": market_id,
            "question": sha256(enquiry.model_dump_json().encode()).hexdigest(),
        }
        known = select(AvailsAnswer.answer).filter_by(**key, state=state)
        if answer := connection.execute(known).scalar():
            return AvailsResult(**answer)
        # Imported here, so that an answer that is known needs none of the heavy libraries.
        from fbsa_db.services.sell.enquiry import read_enquiry

        quote = read_enquiry(connection, market, enquiry, progress)
        connection.rollback()  # Its slots would be of no use to any run.
    progress("Weighing the book")
    result = AvailsResult(enquiry.unit, *quote.weigh())
    with transaction() as connection:
        connection.execute(
            delete(AvailsAnswer).filter_by(market_id=market_id).where(AvailsAnswer.state != state)
        )
        statement = insert(AvailsAnswer).values(**key, state=state, answer=asdict(result))
        connection.execute(statement.on_conflict_do_nothing())
    return result
