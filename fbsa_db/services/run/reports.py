"""Writes the HTML pages. Each imports only the libraries that it needs, since they take time."""

import os
import warnings
from collections.abc import Iterable
from contextlib import suppress

from sqlalchemy import Connection, func, select

from fbsa_db.arguments import Id, id_in, several
from fbsa_db.db import views
from fbsa_db.db.connection import one, transaction
from fbsa_db.errors import InputError, near_matches
from fbsa_db.report.book import read_book
from fbsa_db.report.library import starting_charts
from fbsa_db.report.order import Expectation, Order, read_order, read_order_of_run
from fbsa_db.report.page import render
from fbsa_db.services.atomic_file import names_a_format, replacing
from fbsa_db.services.run.results import plan_row


def write_report(
    run_ids: Id | Iterable[Id] | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    order: str | None = None,
    market: str | None = None,
) -> None:
    """Write one self-contained HTML page: on a run, on an order, or with neither on the book.

    Args:
        run_ids: The run that it is on, and any others to compare with that.
        output: The file.
        order: The name of an order, or a former one, for a page that its client may see.
        market: The market's name, if there is no run. Default: default.
    """
    if output is None:
        raise InputError('Name the file to write, as in write_report(output="book.html").')
    check_page_name(output)
    ids = list(dict.fromkeys(map(id_in, several(run_ids))))
    if run_ids is not None and not ids:
        raise InputError("Name at least one run to report on.")
    if order is not None and len(ids) > 1:
        raise InputError("The page of an order is about one run.")
    with replacing(output) as file, transaction(snapshot=True) as connection:
        own = views.run_row(connection, ids[0])["market"] if ids else market or "default"
        if ids and market not in (None, own):
            raise InputError(f"Run {ids[0]} is of market {own!r}.")
        if order is not None:
            page = _client_page(connection, _order(connection, order, ids, own))
        elif ids:
            page = _run_page(connection, ids, own)
        else:
            book = read_book(connection, own)
            page = render("book.html", {}, book=book, pooled=book.is_pooled)
        file.write(page.encode())


def check_page_name(output: str | os.PathLike[str]) -> None:
    if names_a_format(output, ".html", ".htm"):
        raise InputError(
            f"{output} would hold a web page, so end its name in .html. A browser can print that"
            " to PDF."
        )


def _order(connection: Connection, name: str, run_ids: list[int], market: str) -> Order:
    if not run_ids:
        if found := read_order(connection, market, _order_id(connection, name, market)):
            return found
        raise InputError(f"The order {name!r} was changed meanwhile. Try again.")
    run = plan_row(connection, run_ids[0])
    results = views.rows(connection, "advertiser_result", run_id=run["run_id"])
    own = [row for row in results if row["advertiser"] == name]
    if not own:  # It may have been renamed, before the run or since.
        with suppress(InputError):
            order_id = _order_id(connection, name, run["market"])
            own = [row for row in results if row["order_id"] == order_id]
    if not own:
        known = near_matches(name, [row["advertiser"] for row in results])
        raise InputError(f"Run {run['run_id']} has no order {name!r}. {known}")
    return read_order_of_run(connection, run, own[0])


def _order_id(connection: Connection, name: str, market: str) -> int:
    if found := views.rows(connection, "advertiser", market=market, advertiser=name):
        return int(found[0]["order_id"])
    from fbsa_db.services.sell.book import get_order

    return int(get_order(name, market)["order_id"])


def _run_page(connection: Connection, run_ids: list[int], market: str) -> str:
    with starting_charts(in_browser=True):
        cells = views.rows(connection, "audience_grid", market=market)
    from fbsa_db.report.run import run_page

    return run_page(connection, run_ids, cells)


def _client_page(connection: Connection, order: Order) -> str:
    with starting_charts(in_browser=False):
        cells = views.rows(connection, "audience_grid", market=order.market.name)
    from fbsa_db.report.client import client_page, read_backdrop

    if order.stage == "proposed":
        needs_check = order.contract and not order.planned_whole()
        order = order.proposing(_checked(connection, order) if needs_check else None)
    return client_page(order, read_backdrop(connection, order, cells))


def _checked(connection: Connection, order: Order) -> Expectation | None:
    """Why there is none is for whoever makes the page, and not for its client."""
    may_read = connection.scalar(select(func.has_schema_privilege("fbsa", "USAGE")))
    if not may_read or one(connection, "markets.is_reader").is_reader:
        reason = "This role may not read what a forecast rests on."
    else:
        from fbsa_db.services.sell.proposal import expectation_of

        try:
            found = expectation_of(connection, order.market.name, order.terms["order_id"])
        except InputError as error:
            found, reason = None, str(error)
        else:
            reason = "It has no day left that may change."
        if found:
            return found
    warnings.warn(f"The proposal has no forecast of its own. {reason}", stacklevel=5)
    return None
