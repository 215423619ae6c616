"""The page on one order, for its client: a proposal before it starts, and then its delivery.

Its charts are drawn here, so that it has no script and looks the same in a mail's preview.
"""

from decimal import Decimal

import vl_convert
from markupsafe import Markup
from sqlalchemy import Connection

from fbsa_db.db.views import Row
from fbsa_db.report import order_charts, words
from fbsa_db.report.backdrop import Backdrop
from fbsa_db.report.contract import cpm_of, per_thousand
from fbsa_db.report.order import Order
from fbsa_db.report.page import render


def read_backdrop(connection: Connection, order: Order, cells: list[Row]) -> Backdrop | None:
    """Only with the zones that it targets: another's may be named after its client."""
    if not (screens := _screens(order)):
        return None
    zones = (order.terms.get("zones") or "").split("; ")
    return Backdrop.read(connection, order.market.name, screens, cells, zones)


def client_page(order: Order, backdrop: Backdrop | None) -> str:
    is_proposal, screens = order.stage == "proposed", _screens(order)
    is_played = not is_proposal and bool(order.screens)
    columns = ["plays", "hours"]
    if is_proposal or order.terms["unit"] in ("impressions", "reach"):
        columns.insert(0, "impressions")
    sized_by = next((name for name in columns if any(row.get(name) for row in screens)), None)
    if sized_by:
        screens = sorted(screens, key=lambda row: -(row[sized_by] or 0))
    specs = {"map": backdrop and order_charts.screen_map(screens, sized_by, backdrop)}
    if order.days and not is_proposal:
        specs |= {
            "progress": order_charts.progress(order),
            "days": order_charts.by_day(order),
            "reach": order_charts.reach_curve(order),
            "frequencies": order_charts.frequencies(order),
        }
    return render(
        "proposal.html" if is_proposal else "order.html",
        {},
        order=order,
        terms=order.terms,
        market=order.market,
        noun=words.NOUNS[order.terms["unit"]],
        screens=screens,
        is_played=is_played,
        sized_by=sized_by,
        backdrop=backdrop and backdrop.datasets,
        cpm=_cpm(order),
        pictures={
            name: Markup(vl_convert.vegalite_to_svg(spec, allowed_base_urls=[]))
            for name, spec in specs.items()
            if spec
        },
    )


def _cpm(order: Order) -> Decimal | None:
    """For impressions, whatever its unit, so that offers can be compared."""
    if not order.terms["price"]:
        return None
    if order.terms["unit"] == "impressions":
        return cpm_of(order.terms)
    impressions = order.terms["ends_on"] and order.expected and order.expected.impressions
    return per_thousand(order.terms["price"], impressions) if impressions else None


def _screens(order: Order) -> list[Row]:
    if order.stage == "proposed":
        return order.expected.screens if order.expected else []
    return order.screens or (order.in_run.screens if order.in_run else [])
