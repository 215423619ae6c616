"""The page on a run: who got what, who is short and why, and how fair that provably is."""

from sqlalchemy import Connection

from fbsa_db.db import views
from fbsa_db.report import charts
from fbsa_db.report.page import render


def run_page(connection: Connection, run_ids: list[int]) -> str:
    runs = [views.run_row(connection, run_id, finished=True) for run_id in run_ids]
    run = runs[0]

    def rows(view: str, *order: str, run_id: int = run["run_id"]) -> list[views.Row]:
        return views.rows(connection, view, *order, run_id=run_id)

    results = rows("advertiser_result", "fill", "advertiser")
    names = [row["advertiser"] for row in results]
    billboards = rows("billboard_result", "billboard")
    specs = charts.maps(billboards, rows("advertiser_billboard"), names)
    specs["hours"] = charts.hours(rows("advertiser_hour"), names)
    if len(runs) > 1:
        specs["fills"] = charts.fills(
            [
                {
                    "run": f"{one['run_id']}: {one['method']}",
                    "advertiser": row["advertiser"],
                    "fill": round(row["fill"], 4),
                }
                for one in runs
                for row in rows("advertiser_result", run_id=one["run_id"])
            ]
        )
    alike = {name: run[name] for name in ("market", "radius", "slot_seconds", "cycle", "count")}
    latest = views.rows(
        connection, "backtest", "-backtest_id", limit=1, plan=run["method"], **alike
    )
    offered = sum(row["hours_offered"] for row in billboards)
    return render(
        "run.html",
        specs,
        run=run,
        runs=runs,
        results=results,
        # A demand far beyond the rest runs off the end, and does not squash the others.
        widest=max(
            max(
                row["influence"], row["mms_upper_bound"], min(row["demand"], 1.2 * row["reachable"])
            )
            for row in results
        )
        or 1,
        billboards=len(billboards),
        sell_through=sum(row["hours"] for row in billboards) / offered if offered else None,
        backtest=latest
        and views.rows(
            connection, "backtest", "-worst_delivered", backtest_id=latest[0]["backtest_id"]
        ),
        delivery=rows("delivery", "advertiser"),
    )
