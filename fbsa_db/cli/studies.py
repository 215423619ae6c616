"""Commands that compare plans: the demo, backtests, deliveries and the paper's experiments."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import fbsa_db
from fbsa_db.cli.describing import describe
from fbsa_db.cli.flags import DASK, SETTINGS, Flags, Json, Market, RunId, only, with_flags
from fbsa_db.cli.importing import imported
from fbsa_db.cli.runs import HEADLINES
from fbsa_db.cli.terminal import gathering_warnings, market_flag, say, say_json, say_next, say_table
from fbsa_db.cli.waiting import showing_progress
from fbsa_db.errors import so_many

Methods = Annotated[
    list[str] | None,
    typer.Option(
        "--method", metavar="NAME", help="A name, or package.module:function. Repeatable."
    ),
]


def demo(
    output: Annotated[Path, typer.Option(metavar="FILE", help="The report.")] = Path(
        "fbsa-demo.html"
    ),
) -> None:
    """Plan four weeks for a small synthetic city, and write a report."""
    from fbsa_db.services.study.demo import demo as run_demo

    say("Making and planning a synthetic city. The first time compiles, for half a minute.\n")
    with showing_progress() as progress:
        results = run_demo(output, progress)
    describe(results[0])
    say("\nThe same city by each method:\n")
    say_table([result.details for result in results], *HEADLINES[:1], "method", *HEADLINES[4:])
    say(
        f"\nWrote {output}; open it in a browser. Then try SQL:\n\n"
        '  psql "$(fbsa db url)" -c "SELECT advertiser, promised, fairness'
        f' FROM fbsa_report.advertiser_result WHERE run_id = {results[0].run_id}"\n'
    )
    say_next("fbsa load billboards FILE, with your own screens")


@with_flags(
    only(
        SETTINGS,
        "radius slot cycle since until count smoothing epsilon lambda_ leftover floor seed",
    )
    | DASK
)
def backtest(
    market: Market = "default",
    methods: Methods = None,
    cutoff: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Score from this day on. Default: alternate weeks."),
    ] = None,
    plan: Annotated[
        bool, typer.Option("--plan", help="Test `fbsa plan`, on a flight from every week.")
    ] = False,
    flight_days: Annotated[
        int | None, typer.Option(metavar="N", help="With --plan: a flight's length. Default 28.")
    ] = None,
    json: Json = False,
    **settings: Any,
) -> None:
    """Plan on one part of the history, score on the rest, and compare with chance."""
    settings |= {"plan": plan, "flight_days": flight_days}
    with imported(methods or [], json=json) as chosen, showing_progress() as progress:
        result = fbsa_db.backtest(
            market, methods=chosen, cutoff=cutoff, progress=progress, **settings
        )
    if json:
        say_json(asdict(result))
        return
    (_say_flights if plan else _say_allocations)(result.backtest_id, result.plans)
    say_next(f"fbsa {'plan' if plan else 'allocate'}{market_flag(market)} --flight FIRST..LAST")


def _say_allocations(backtest_id: int, plans: list[dict[str, Any]]) -> None:
    first = plans[0]
    say(
        f"Backtest {backtest_id}: planned on {first['days_planned']} days, scored on"
        f" {first['days_scored']}.\n"
    )
    say_table(
        plans,
        "plan",
        "worst_delivered",
        "worst_to_best",
        "promised_to_delivered",
        "gain_over_chance",
    )
    say()
    for row in plans[:-2]:
        say(_verdict(row, "chance"))


def _verdict(row: dict[str, Any], rival: str) -> str:
    if row["beat_chance"]:
        return (
            f"{row['plan']} beat {rival}: its worst-off did better than in 19 or all of 20"
            " random deals."
        )
    return f"{row['plan']} did not beat {rival}: random deals often served the worst-off as well."


def _say_flights(backtest_id: int, plans: list[dict[str, Any]]) -> None:
    first = plans[0]
    say(
        f"Backtest {backtest_id}: {so_many(first['flights'], 'flight')} of"
        f" {first['flight_days']} days, a week apart from {first['cutoff']}, each planned from"
        " earlier days only.\n"
    )
    gains = "gain_over_chance", "mean_gain_over_chance"
    say_table(plans, "plan", "worst_delivered", "worst_to_best", *gains)
    for row in plans[:-1]:
        say(f"\n{_verdict(row, 'the daily deal')}")
        if row["promise_miss"] is not None:
            say(
                f"Its promises were off by {row['promise_miss']:.1%} on average, and came to"
                f" {row['promised_to_delivered']:.0%} of what was delivered. Promising the same as"
                f" in the days before would have been off by {row['same_again_miss']:.1%}.\n"
                f"The range held for {row['range_held']:.0%} of the orders, where it is meant to"
                f" for 80%. It was {row['range_width'] or 0:.0%} of the promise wide."
            )


def delivery(run_id: RunId, json: Json = False) -> None:
    """Compare a run's promises with the movement or counts of its own flight."""
    with showing_progress() as progress:
        rows = fbsa_db.score_delivery(run_id, progress=progress)
    if json:
        say_json({"run_id": run_id, "advertisers": rows})
        return
    say_table(
        rows, "advertiser", "demand", "promised", "promised_low", "promised_high", "delivered"
    )
    say(f"\nThat is for {rows[0]['days_scored']} of the flight's {rows[0]['days_in_flight']} days.")
    if rows[0]["weights"] != fbsa_db.get_run(run_id).details["weights"]:
        say("The run and this score differ in whether people's weights are grouped.")
    say_next(f"fbsa report {run_id} --output report.html")


_COUNT: Flags = {
    "count": (str, "people|visits", "What an audience member is. Default visits, as in the paper.")
}


@with_flags(only(SETTINGS, "slot cycle since until") | _COUNT | DASK)
def experiment(
    market: Market = "default",
    sweeps: Annotated[
        list[str] | None,
        typer.Option(
            "--sweep",
            metavar="NAME",
            help="alpha, beta, gamma, epsilon, radius, advertisers or floor. Repeatable.",
        ),
    ] = None,
    methods: Methods = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="How many seeds.")] = 3,
    beta: Annotated[
        float, typer.Option(metavar="0..1", help="One demand ÷ supply, where it does not vary.")
    ] = 0.05,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the figures: .html, .svg or .pdf.")
    ] = None,
    measures: Annotated[
        list[str] | None,
        typer.Option(
            "--measure",
            metavar="COLUMN",
            help="Draw only this, such as min_fairness or ef1_violations. Repeatable.",
        ),
    ] = None,
    json: Json = False,
    **settings: Any,
) -> None:
    """Run the paper's study with generated advertisers. Run it again to resume."""
    settings |= {"sweeps": sweeps, "seeds": seeds, "beta": beta, "measures": measures}
    with (
        imported(methods or [], json=json) as chosen,
        showing_progress() as progress,
        gathering_warnings() as said,
    ):
        experiment_id = fbsa_db.experiment(
            market, methods=chosen, output=output, progress=progress, **settings
        )
    if json:
        say_json({"experiment_id": experiment_id} | ({"warnings": said} if said else {}))
        return
    for warning in said:
        say(f"Warning: {warning}")
    say(f"Experiment {experiment_id} is in fbsa_report.experiment.")
    if output:
        say(f"Wrote {output}.")
    say_next(
        "open it in a browser"
        if output
        else "add --output FILE.html for its figures, or .svg or .pdf"
    )
