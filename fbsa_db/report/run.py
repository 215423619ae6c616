"""The page on a run: who got what, who is short and why, and how fair that provably is."""

from typing import Any

from sqlalchemy import Connection

from fbsa_db.db import views
from fbsa_db.db.envy import read_envy
from fbsa_db.report import charts
from fbsa_db.report.backdrop import Backdrop
from fbsa_db.report.book import read_book
from fbsa_db.report.maps import maps
from fbsa_db.report.pacing import progress_of
from fbsa_db.report.page import render


def run_page(connection: Connection, run_ids: list[int], cells: list[views.Row]) -> str:
    """`cells` are the market's rows of `audience_grid`."""
    runs = [views.run_row(connection, run_id, finished=True) for run_id in run_ids]
    run = runs[0]

    def rows(view: str, *order: str, run_id: int = run["run_id"]) -> list[views.Row]:
        return views.rows(connection, view, *order, run_id=run_id)

    results = rows("advertiser_result", "fill", "advertiser")
    names = [row["advertiser"] for row in results]
    billboards = rows("billboard_result", "billboard")
    backdrop = Backdrop.read(connection, run["market"], billboards, cells)
    specs = maps(billboards, rows("advertiser_billboard"), names, backdrop)
    specs["hours"] = charts.hours(rows("advertiser_hour"), names)
    if len(runs) > 1:
        specs["fills"] = charts.fills(
            [
                {
                    "run": f"{one['run_id']}: {one['label'] or one['method']}",
                    "advertiser": row["advertiser"],
                    "fill": round(row["fill"], 4),
                }
                for one in runs
                for row in rows("advertiser_result", run_id=one["run_id"])
            ]
        )
    envies = {
        one["run_id"]: read_envy(connection, one["run_id"])
        for one in runs
        if one["kind"] == "allocation"
    }
    offered = sum(row["hours_offered"] for row in billboards)
    sold = sum(row["hours"] for row in billboards)
    if run["kind"] == "plan":
        specs["sold"] = charts.sell_through(rows("day_hour_result", "day", "hour"))
        template, own = "plan.html", _plan_values(run, results)
        progress = progress_of(connection, run["run_id"])
        dark = sorted(progress["dark"].items(), key=lambda one: -len(one[1]))
        own |= {
            "unsold_hours": max(offered - sold, 0),
            "progress": progress,
            "darkest": [f"{screen} ({len(days)} d)" for screen, days in dark],
        }
    else:
        template, own = "run.html", _allocation_values(results)
        own["envy"] = envies[run["run_id"]]
    book = read_book(connection, run["market"])
    return render(
        template,
        specs,
        **own,
        book=book,
        most_rows=charts.MOST_ROWS,
        run=run,
        runs=runs,
        envies=envies,
        results=results,
        pooled=any(row["pooled"] for row in [*runs, *billboards])
        or (book.is_in_use and book.is_pooled),
        billboards=len(billboards),
        has_audience=any(row["impressions_offered"] for row in billboards),
        backdrop=backdrop.datasets,
        has_facings=any(row["facing"] is not None for row in billboards),
        sell_through=sold / offered if offered else None,
        backtest=_backtest(connection, run),
        delivery=rows("delivery", "advertiser"),
    )


def _backtest(connection: Connection, run: views.Row) -> list[views.Row]:
    """The plans of the latest backtest of its kind, the run's own method first."""
    alike = {name: run[name] for name in ("market", "radius", "slot_seconds", "cycle", "count")}
    latest = views.rows(
        connection, "backtest", "-backtest_id", limit=1, plan=run["method"], **alike
    )
    plans = latest and views.rows(connection, "backtest", backtest_id=latest[0]["backtest_id"])
    return sorted(
        plans,
        key=lambda row: (row["plan"] != run["method"], row["plan"].endswith("-deal"), row["plan"]),
    )


def _allocation_values(results: list[views.Row]) -> dict[str, Any]:
    # A demand far beyond the rest runs off the end, and does not squash the others.
    ends = (
        max(row["influence"], row["mms_upper_bound"], min(row["demand"], 1.2 * row["reachable"]))
        for row in results
    )
    return {"widest": max(ends) or 1}


def _plan_values(run: views.Row, results: list[views.Row]) -> dict[str, Any]:
    at_risk = [
        row | {"at_stake": row["budget"] * (1 - row["promised_low"] / row["demand"])}
        for row in results
        if row["promised_low"] < row["demand"] * (1 - 1e-6)
    ]
    return {
        "at_risk": sorted(at_risk, key=lambda row: (row["satisfied"], -row["at_stake"])),
        "timeline": sorted(
            results, key=lambda row: (row["starts_on"], row["ends_on"], row["advertiser"])
        ),
        "days": (run["flight_last"] - run["flight_first"]).days + 1,
        # Bars are in parts of each order's own demand.
        "widest": min(
            max([1.1, *(row["promised_high"] / row["demand"] for row in results if row["demand"])]),
            2,
        ),
        # Runs of earlier releases counted their holds.
        "held_in_revenue": sum(row["payment"] for row in results if row["status"] == "held"),
        "warnings": [one for one in (run["notes"] or "").splitlines() if one.startswith("Warning")],
    }
