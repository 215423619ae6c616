"""A run in words and a table."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from fbsa_db.cli.terminal import cell, say, say_table
from fbsa_db.report.words import excess, multiple

if TYPE_CHECKING:
    from fbsa_db.db.envy import RunEnvy
    from fbsa_db.services.run.results import RunResult

_Row = dict[str, Any]
_OUTCOME = (
    "promised",
    "range",
    "demand",
    "fill",
    "fairness",
    "proportionality",
    "payment",
    "held_payment",
    "short_by",
)
_CAUSES = {
    "market size": "the market is too small: all of it could not meet that demand",
    "open slots": "all the slots open to it could not meet its demand",
    "targeting": "all the slots that it targets could not meet its demand",
    "length": "its ad is too long for the loops, or leaves too much of them as filler",
    "outage": "too little time is left to make up for what did not play",
    "blocked": "too much of the time that it could use is blocked",
    "bookings": "bookings leave it too little",
    "contracts": "contracts for plays or shares go first, and leave it too little",
    "budget": "the slots that it could have had cost more than it had left",
    "competition": "others compete for the same slots",
}
# A pace above this is only rounding, and not worth a column.
_EVEN_PACE = 0.9
_MOST_ENVIOUS = 20


def advertiser_rows(result: "RunResult", envy: "RunEnvy | None") -> list[_Row]:
    return [
        asdict(one) | ({"proportionality": envy.proportionality[one.advertiser]} if envy else {})
        for one in result.advertisers
    ]


def envy_json(envy: "RunEnvy") -> _Row:
    envious = [
        {name: value for name, value in row.items() if not name.startswith("excess")}
        for row in envy.envious
    ]
    return {
        "nash_welfare": envy.nash_welfare,
        "ef1": envy.ef1,
        "envy": envious if envy.is_measured else None,
        "envy_notes": envy.notes,
    }


def describe(result: "RunResult", envy: "RunEnvy | None" = None) -> None:
    run, rows = result.details, [*map(_shown, advertiser_rows(result, envy))]
    label = f" ({run['label']})" if run["label"] else ""
    title = f"Run {result.run_id}{label} of market {result.market!r}, by {result.method}"
    if result.status != "succeeded":
        say(f"{title}: {result.status}. {run['error'] or ''}".strip())
        return
    say(f"{title}{', published' * run['published']}{', a trial' * run['trial']}.")
    if run["roll"]:
        say("It is a roll, so each demand is what the order is to get in these days.")
    {"plan": _say_plan, "allocation": _say_allocation}[run["kind"]](run, rows)
    if run["fill_upper_bound"] is not None and rows:
        say(f"No {run['kind']} has a worst fill above {run['fill_upper_bound']:.2%}.")
    for cause, meaning in _CAUSES.items():
        if any(row["short_by"] == cause for row in rows):
            say(f"Short by {cause}: {meaning}.")
    if run["notes"]:
        say(run["notes"])
    if envy:
        _say_envy(result.run_id, envy)


def _say_envy(run_id: int, envy: "RunEnvy") -> None:
    least = multiple(min(envy.proportionality.values()))
    say(f"\nNash welfare is {cell('', envy.nash_welfare)}, and the least proportionality {least}.")
    say("\n".join([envy.verdict, *envy.notes]))
    if not envy.envious:
        return
    other = "most" if envy.has_amounts else "such_as"
    rows = [
        row
        | {other: row["other"], "by": excess(row["excess"])}
        | {"by_less_one": excess(row["excess_less_one"])}
        for row in envy.envious[:_MOST_ENVIOUS]
    ]
    say()
    counts = "advertiser", "envies", "beyond_one_slot", other
    say_table(rows, *counts, "own", "theirs", "by", "theirs_less_one", "by_less_one")
    if (more := len(envy.envious) - len(rows)) > 0:
        say(f"And {more:,} more. --json lists them, and fbsa_report.envy({run_id}) every pair.")
    say("Each row has how many others it envies, and what it makes of the slots of one of them.")


def _say_plan(run: _Row, rows: list[_Row]) -> None:
    _say_slots(run, "each on its own date")
    flight = run["flight_first"], run["flight_last"]
    has_dates = any((row["starts_on"], row["ends_on"]) != flight for row in rows)
    is_uneven = any(
        row["least_pace"] is not None and row["least_pace"] < _EVEN_PACE for row in rows
    )
    for row in rows:
        row["dates"] = f"{row['starts_on']}..{row['ends_on']}" if has_dates else None
        row["held"], row["priority"] = row["status"] == "held" or None, row["priority"] or None
    terms = "advertiser", "dates", "held", "priority", "unit"
    say_table(rows, *terms, *_OUTCOME, *["least_pace"] * is_uneven, empty="No orders.")
    if rows:
        say(f"\n{run['satisfied']:,} of {len(rows):,} orders are met; {_fill_and_fairness(run)}")
    if is_uneven:
        say("least_pace is an order's worst day ÷ its mean day. Totals go before evenness.")


def _say_allocation(run: _Row, rows: list[_Row]) -> None:
    _say_slots(run, f"cycle {run['cycle']}")
    say_table(rows, "advertiser", "slots", "influence", *_OUTCOME)
    say(f"\n{run['satisfied']} of {len(rows)} advertisers are satisfied; {_fill_and_fairness(run)}")


def _say_slots(run: _Row, how: str) -> None:
    from fbsa_db.settings import duration_text

    flight = run["flight_first"] and f"forecast for {run['flight_first']}..{run['flight_last']}"
    say(
        f"Slots of {duration_text(run['slot_seconds'])}, {how}; {run['count']} within"
        f" {run['radius']:g} m, {flight or 'as observed'}.\n"
    )


def _fill_and_fairness(run: _Row) -> str:
    held = run["held_revenue"] and f" Holds would add {cell('revenue', run['held_revenue'])}."
    return (
        f"the worst fill is {cell('fill', run['min_fill'])}, and revenue"
        f" {cell('revenue', run['revenue'])}.{held or ''}\n"
        f"Everyone provably has at least {cell('fairness', run['min_fairness'])} of what it is"
        " owed: its maximin share, or its demand if that is less."
    )


def _shown(row: _Row) -> _Row:
    row["short_by"] = row["shortfall"]
    if "proportionality" in row:
        row["proportionality"] = multiple(row["proportionality"])
    if row["shortfall"] == "targeting" and not row["targeted"]:
        row["short_by"] = "open slots" if row["targeted"] is None else "market size"
    if row["unit"] == "share":
        row |= {name: f"{row[name]:.2%}" for name in ("promised", "demand")}
    elif row["promised_low"] != row["promised_high"]:
        row["range"] = " to ".join(cell("", row[f"promised_{end}"]) for end in ("low", "high"))
    return row
