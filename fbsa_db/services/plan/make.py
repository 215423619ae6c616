"""Makes a plan: reads one state of the data, plans with no transaction open, and stores it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any, Unpack

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import NOBODY, Ints, number_or_none, ratio
from fbsa_db.cores import sums_in_one_order
from fbsa_db.db import plans, results
from fbsa_db.db.connection import run
from fbsa_db.db.measuring import measure_reach
from fbsa_db.errors import listed
from fbsa_db.keywords import PlanKeywords
from fbsa_db.planning import planner
from fbsa_db.planning.figures import SUMS, figures_of
from fbsa_db.planning.instance import IMPRESSIONS, MET, REACH, DatedInstance
from fbsa_db.planning.past import Fixed
from fbsa_db.planning.round.slots import moves_between
from fbsa_db.planning.sequence import CLOSED, in_earlier_order
from fbsa_db.progress import Progress, silent
from fbsa_db.services.plan.inventory import Inventory, read_inventory
from fbsa_db.services.plan.lengths import notes_on_lengths
from fbsa_db.services.plan.owing import Flown, Owing
from fbsa_db.services.plan.problem import Problem, read_problem
from fbsa_db.services.plan.snapshot import wants_an_audience
from fbsa_db.services.run.results import RunResult
from fbsa_db.services.run.store import (
    Inputs,
    complete_run,
    promised_columns,
    read_with_ledger,
    stored_run,
    write_run,
)
from fbsa_db.services.run.trials import changes_for
from fbsa_db.settings import PlanSettings, as_request, checked

_WITHOUT_RIVALS = {
    "length": "its ad is too long for the loops, or leaves too much of them as filler",
    "outage": "too little time is left to make up for what did not play",
    "blocked": "too much of its time is blocked",
}


@dataclass(frozen=True, eq=False)
class Planned:
    inputs: Inputs
    problem: Problem
    plan: planner.Plan
    playing: Ints  # The holders as they are stored: in playing order.
    columns: dict[str, Any]  # More of its row,
    by_order: dict[str, Any]  # and of its orders'.

    @property
    def inventory(self) -> Inventory:
        return self.problem.inventory

    @property
    def instance(self) -> DatedInstance:
        return self.problem.instance

    def write(self, connection: Connection, run_id: int) -> None:
        snapshot, settings, made = self.inventory.snapshot, self.inventory.settings, self.plan
        assert settings.flight
        proven = made.certificate
        sums = dict(zip(SUMS, made.figures.by_billboard.sum(axis=1), strict=True))
        rates = np.array([one.cost_per_hour or 0 for one in snapshot.billboards])
        amounts = promised_columns(made.promise)
        amounts |= {"mms_upper_bound": proven.mms_upper_bound, "reachable": proven.reachable}
        names = [order.name for order in snapshot.orders]
        figures = (
            vars(proven)
            | sums
            | {name: one / self.inventory.scales for name, one in amounts.items()}
        )
        figures |= {
            "slots": sums["slots"].astype(int),
            "influence": made.figures.amounts[REACH],
            "slot_cost": rates @ made.figures.by_billboard[SUMS.index("hours")],
            "fill": made.fill,
            "least_pace": [number_or_none(one) for one in proven.least_pace],
            "contending": [_named(names, some, 3) or None for some in proven.rivals],
        }
        figures |= self.by_order
        offered = 1 - (self.inventory.blocked / self.instance.positions).T
        worst = float(made.fill.min())
        floor = settings.floor if worst >= settings.floor * MET else worst
        write_run(
            connection,
            run_id,
            self.inputs,
            settings,
            figures,
            kind="plan",
            cycle="none",
            fill_upper_bound=proven.fill_upper_bound,
            floor_reached=floor if settings.method == "satisfy" else None,
            billboards_offered=(offered > 0).sum(axis=0).tolist(),
            notes=self.inputs.notes,
            **self.columns,
        )
        audience = self.instance.audience
        impressions = audience.impressions.max(axis=0)[:, audience.dayparts] * audience.factors.T
        # One pass can meet several positions, so a loop holds more impressions than passes.
        impressions *= (self.instance.positions * self.instance.screens.chances)[:, None]
        hours, seen = ((offered * values).sum(axis=1) for values in (snapshot.hours, impressions))
        columns = self.problem.billboard_columns()
        results.write_billboards(connection, run_id, snapshot.billboards, hours, seen, **columns)
        positions = (
            self.instance,
            self.inventory.ads.ads,
            self.playing,
            made.figures,
            self.inventory.open_hours,
        )
        plans.write_plan(connection, run_id, snapshot.billboards, settings.flight[0], *positions)
        plans.write_stages(connection, run_id, made.stages)
        complete_run(connection, run_id, self.inputs)
        # Logs may have waited for a plan to give them an audience.
        run(connection, "ledger.value", market_id=snapshot.market.id)
        measure_reach(connection, snapshot.market.name)
        if settings.is_roll:
            run(connection, "plans.tidy_rolls", market_id=snapshot.market.id)


def plan(
    market: str = "default", *, progress: Progress = silent, **settings: Unpack[PlanKeywords]
) -> RunResult:
    """Plan a market's flight and store the run.

    Nothing is stored of a run that fails or is killed.

    Args:
        market: The market's name.
        progress: Is told each step as it begins.
        **settings: The command's flags. `keywords.PlanKeywords` says what each is.
    """
    given = checked(PlanSettings, **settings)
    return stored_run(lambda: make_plan(market, given, progress), progress)


@sums_in_one_order()
def make_plan(
    market: str, settings: PlanSettings, progress: Progress, schedule_id: int | None = None
) -> Planned:
    def read(connection: Connection) -> tuple[Owing, Inputs, Ints | None]:
        progress("Reading the market")
        changes, notes = changes_for(connection, market, settings)
        inventory = read_inventory(
            connection, market, settings, changes=changes, schedule_id=schedule_id
        )
        inventory.snapshot.notes.extend(notes)
        earlier = None
        if kept := inventory.snapshot.keep_run_id:
            earlier = np.maximum(inventory.as_today(plans.read_plan(connection, kept)), NOBODY)
        problem, inputs = read_problem(connection, inventory, progress)
        return Owing.read(connection, problem), inputs, earlier

    owing, inputs, earlier = read_with_ledger(market, read)
    start = owing.at_start()
    problem = owing.asking(owing.demands(start))
    instance = replace(problem.instance, met_before=start.fixed.met)
    progress(f"Planning {instance.booked.size:,} positions")
    made = planner.plan(instance, settings, problem.holdout, earlier)
    if earlier is not None:
        moved = moves_between(instance.screens, earlier, made.holders)
        inputs.notes.append(
            f"{moved:,} of {earlier.size:,} positions moved from run {inputs.snapshot.keep_run_id}."
        )
    return finished(replace(owing, problem=problem), inputs, made, start)


def finished(
    owing: Owing,
    inputs: Inputs,
    made: planner.Plan,
    over: Flown,
    steady: Flown | None = None,
    on_air: Ints | None = None,
) -> Planned:
    """With its loops in order and its notes. Its fixed periods keep the rows `on_air`."""
    problem, fixed = owing.problem, (steady or over).fixed
    inventory, instance, by_order = (
        problem.inventory,
        problem.instance,
        _for_ledger(owing, made, over, fixed),
    )
    inputs = replace(inputs, snapshot=inventory.snapshot)
    settings, playing = inventory.settings, made.sequence.playing
    own = [one for one in inventory.snapshot.orders if one.is_order]
    if wants_an_audience(own) and not made.certificate.reachable.any():
        inputs.notes.append("Warning: nobody is expected to pass any slot that an order may hold.")
    inputs.notes.extend([*made.warnings, *_shortages(inventory, made)])
    if settings.method == "satisfy" and made.fill.min() < settings.floor * MET:
        inputs.notes.append(
            f"A floor of {settings.floor:g} is out of reach. The best floor found is"
            f" {made.fill.min():.4g}, and none above {made.certificate.fill_upper_bound:.4g} is"
            " possible."
        )
    if clashes := made.sequence.clashes:
        inputs.notes.append(
            f"In {clashes:,} of {inventory.blocked[fixed.periods :].size:,} loops, two orders of"
            " one category are neighbours: the category holds too much of them."
        )
    playing[inventory.closed()] = CLOSED
    if on_air is not None:
        playing[: fixed.periods] = on_air[: fixed.periods]
        in_earlier_order(instance, playing[fixed.periods :], on_air[fixed.periods :])
    inputs.notes.extend(notes_on_lengths(inventory, instance, playing))
    if fixed.periods or fixed.met is not None:
        made = replace(made, figures=figures_of(instance, playing))
    days = np.append(inventory.calendar.days, len(inventory.days))
    columns = {
        "category_clashes": int(clashes),
        "request": as_request(settings),
        "dealt_from": inventory.flight[0] + timedelta(int(days[fixed.periods])),
    }
    if over.fixed.periods or (on_air is not None and not settings.is_roll):
        start = inventory.starts[min(over.fixed.periods, len(playing) - 1)]
        columns["rebalanced_from"] = datetime.fromtimestamp(start, UTC)
    return Planned(inputs, problem, made, playing, columns, by_order)


def _for_ledger(owing: Owing, made: planner.Plan, over: Flown, fixed: Fixed) -> dict[str, Any]:
    """The columns by which its days are put on the scale of its promise."""
    inventory, dealt = owing.problem.inventory, made.dealt
    promised, is_reach = dealt.promise.expected, inventory.units == REACH
    scales = made.certificate.to_promise.copy()
    if is_reach.any():
        # The promise counts only new people, and the forecast of the flight all that it meets.
        met = owing.meeting.met(over.exposure) + made.figures.met.compress(is_reach, axis=1)
        found = ratio(made.promise.expected[is_reach], owing.meeting.reach(met))
        scales[is_reach] = np.where(found > 0, found, 1)
    return {
        "unit_scale": scales / inventory.scales,
        "had": (owing.life.had + fixed.credits) / inventory.from_ledger,
        "dealt": promised / inventory.from_ledger,
        "dealt_scale": [
            one or None for one in ratio(promised, dealt.figures.own(inventory.units)).tolist()
        ],
        "reach_rate": ratio(promised, dealt.figures.amounts[IMPRESSIONS]) * is_reach,
        "lost_plays": owing.life.lost_plays + over.lost_plays,
    }


def _named(names: list[str], orders: Ints, most: int) -> str:
    return listed([names[one] for one in orders[:most]], most, len(orders))


def _shortages(inventory: Inventory, made: planner.Plan) -> Iterator[str]:
    """A sentence for each booked contract for time that does not fit."""
    orders, got = inventory.snapshot.orders, made.promise.expected / inventory.scales
    names = [repr(order.name) for order in orders]
    for place, order in enumerate(orders):
        if (
            order.unit in ("plays", "share")
            and order.status == "booked"
            and not order.later
            and not made.certificate.satisfied[place]
        ):
            missing = order.demand - got[place]
            amount = (
                f"{missing:.2%} of its screens' time"
                if order.unit == "share"
                else f"{missing:,.0f} plays"
            )
            rivals = _named(names, made.certificate.rivals[place], 8)
            cause = _WITHOUT_RIVALS.get(made.certificate.shortfall[place] or "")
            cause = cause or (f"it contends with {rivals}" if rivals else "no more time is open")
            yield f"{order.name!r} is short by {amount}: {cause}."
