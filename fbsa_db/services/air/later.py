"""The days after a roll's flight."""

from datetime import date, timedelta

from sqlalchemy import Connection

from fbsa_db.db.eligibility import pull_bookings
from fbsa_db.planning.lookahead import Later
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.services.plan.bookings import AdList, by_billboard
from fbsa_db.services.plan.horizon import Days, Horizon, Sizes, Usual, Week, thinned
from fbsa_db.services.plan.inventory import Inventory
from fbsa_db.services.plan.problem import Problem
from fbsa_db.services.run.windows import bounds_of
from fbsa_db.settings import MAX_FLIGHT_DAYS


def last_day(inventory: Inventory) -> date:
    """The book's, as far as a roll looks."""
    ends = [
        one.record.ends_on for one in inventory.snapshot.orders if one.later and one.record.ends_on
    ]
    last = max([inventory.flight[1], *map(date.fromisoformat, ends)])
    return min(last, inventory.flight[1] + timedelta(MAX_FLIGHT_DAYS))


def read_later(connection: Connection, problem: Problem) -> Later | None:
    inventory, screens = problem.inventory, problem.instance.screens
    snapshot, width = inventory.snapshot, inventory.calendar.slots_per_day
    market, flight = snapshot.market, (inventory.flight[1] + timedelta(1), last_day(inventory))
    if flight[1] < flight[0]:
        return None
    days = Days(flight, market.zone, width)
    bookings = pull_bookings(connection, market.id, *bounds_of(flight, market.zone))
    week = Week.read(connection, market.id, snapshot.billboards, snapshot.orders, width)
    week = week._replace(patterns=week.patterns * ~inventory.is_retired)
    usual = Usual.of(problem.forecast, inventory.calendar, inventory.flight[0])
    is_within = days.within([one.later for one in snapshot.orders])

    sizes = Sizes(max(PARAMETERS.later_slots, inventory.blocked.size), PARAMETERS.later_edges)
    most = week.most_runs(screens, is_within, kinds := week.kinds(usual.dayparts), sizes)
    firsts = thinned(days.changes(is_within, bookings), 0, len(is_within), most)
    ads, own = (
        AdList(snapshot.orders, inventory.ads.ads),
        by_billboard(snapshot.billboards, bookings),
    )
    return Horizon.of(days, firsts, kinds).later(week, is_within, screens, ads, own, usual)
