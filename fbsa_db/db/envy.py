"""Envy, proportionality and Nash welfare of a stored allocation, from fbsa_report alone."""

import math
from dataclasses import dataclass, field, replace
from statistics import geometric_mean

import psycopg
from sqlalchemy import Connection

from fbsa_db.db import views
from fbsa_db.db.connection import driver, run
from fbsa_db.db.views import Row
from fbsa_db.errors import so_many

# A table of all pairs can be read up to so many advertisers.
_MOST_IN_MATRIX = 30
_WORST = "advertiser", "envies", "beyond_one_slot", "other", "own", "theirs", "theirs_less_one"


@dataclass(frozen=True)
class RunEnvy:
    nash_welfare: float
    proportionality: dict[str, float]
    is_measured: bool = True
    # Each advertiser who envies any, with its worst pair. The worst off is first.
    envious: list[Row] = field(default_factory=list)
    # How many pairs lack an answer: on envy at all, and on envy beyond one slot.
    unknown: int = 0
    unjudged: int = 0
    # By advertiser and other, if they are few: whether it envies, and `ef1`. Either may be None.
    pairs: dict[str, dict[str, list[bool | None]]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # Why figures are missing, or are estimates.

    @property
    def ef1(self) -> bool | None:
        if any(row["beyond_one_slot"] for row in self.envious):
            return False
        return True if self.is_measured and not self.unjudged else None

    @property
    def pair_count(self) -> int:
        return len(self.proportionality) * (len(self.proportionality) - 1)

    @property
    def beyond_one_slot(self) -> str:
        """How many pairs break EF1, in words for a table."""
        if self.ef1 is not False:
            return "none" if self.ef1 else "not known"
        beyond = sum(row["beyond_one_slot"] for row in self.envious)
        return f"{_at_least(beyond, self.unjudged)} of {self.pair_count:,} pairs"

    @property
    def has_amounts(self) -> bool:
        """Without them, an advertiser's worst pair is just one of its pairs."""
        return all(row["theirs"] is not None for row in self.envious)

    @property
    def verdict(self) -> str:
        if not self.is_measured:
            return "Envy is not measured."
        pairs = self.pair_count
        envies, beyond = (
            sum(row[name] for row in self.envious) for name in ("envies", "beyond_one_slot")
        )
        said = {
            True: "The allocation is envy-free up to one slot (EF1).",
            False: "The allocation is not envy-free up to one slot (EF1).",
            None: "It is not known whether the allocation is envy-free up to one slot (EF1).",
        }[self.ef1]
        if envies:
            said += f" There is envy in {_at_least(envies, self.unknown)} of {pairs:,} pairs"
            said += f", and beyond one slot in {_at_least(beyond, self.unjudged)}" * bool(beyond)
            said += "."
        elif not self.unknown:
            said += " Nobody envies anybody."
        if self.unjudged:
            said += f" There is no verdict on {self.unjudged:,} of {pairs:,} pairs."
        if self.unknown > self.unjudged:
            said += f" For {so_many(self.unknown, 'pair')} it is not known if there is any envy."
        return said


def _at_least(count: int, unknown: int) -> str:
    return f"at least {count:,}" if unknown else f"{count:,}"


def read_envy(connection: Connection, run_id: int) -> RunEnvy:
    """Of a finished allocation. What SQL refuses, or would take long over, is left to a note."""
    results = views.rows(connection, "advertiser_result", "advertiser", run_id=run_id)
    own = [min(row["demand"], row["influence"]) for row in results]
    even = [min(row["demand"], row["reachable"]) / len(results) for row in results]
    parts = {
        row["advertiser"]: value / share if share > 0 else 1.0
        for row, value, share in zip(results, own, even, strict=True)
    }
    envy, notes = RunEnvy(geometric_mean(own) if min(own) > 0 else 0.0, parts), []
    if any(row["pooled"] for row in results):
        notes.append("Proportionality and Nash welfare rest on pooled figures.")
    satisfied = [row["advertiser"] for row in results if row["satisfied"] and not row["pooled"]]
    if len(results) in (1, len(satisfied)):
        # No slots are worth more to anybody than its demand.
        return replace(envy, notes=notes)
    try:
        rows, notices = _by_advertiser(
            connection,
            run_id=run_id,
            satisfied=satisfied,
            with_pairs=len(results) <= _MOST_IN_MATRIX,
        )
    except (psycopg.errors.InvalidParameterValue, psycopg.errors.QueryCanceled) as error:
        why = f"{error.diag.message_primary} {error.diag.message_hint or ''}".strip()
        if isinstance(error, psycopg.errors.QueryCanceled):
            why = f"The server stopped the query of fbsa_report.envy({run_id}): {why}."
        return replace(envy, is_measured=False, notes=[why, *notes])
    unknown, unjudged = (sum(row[name] for row in rows) for name in ("unknown", "unjudged"))
    envious = [_worst(row) for row in rows if row["envies"]]
    is_partial = unknown or unjudged or any(row["theirs_less_one"] is None for row in envious)
    return replace(
        envy,
        envious=sorted(envious, key=_worst_first),
        unknown=unknown,
        unjudged=unjudged,
        pairs={row["advertiser"]: row["pairs"] for row in rows if row["pairs"]},
        notes=[*notices, *notes] if is_partial else notes,
    )


def _by_advertiser(connection: Connection, **asked: object) -> tuple[list[Row], list[str]]:
    notices: list[str] = []

    def hear(notice: psycopg.errors.Diagnostic) -> None:
        if notice.source_function == "exec_stmt_raise":
            notices.append(notice.message_primary or "")

    driver(connection).add_notice_handler(hear)
    try:
        with connection.begin_nested():
            run(connection, "envy.be_quick")
            rows = run(connection, "envy.by_advertiser", **asked)
            return [row._asdict() for row in rows], notices
    finally:
        driver(connection).remove_notice_handler(hear)


def _worst(row: Row) -> Row:
    """`excess` is by what part the other's slots are worth more, and `excess_less_one` likewise."""

    def over_own(value: float | None) -> float | None:
        return None if value is None else value / row["own"] - 1 if row["own"] else math.inf

    beyond = over_own(row["theirs_less_one"]) if row["ef1"] is False else None
    return {name: row[name] for name in _WORST} | {
        "excess": over_own(row["theirs"]),
        "excess_less_one": beyond,
    }


def _worst_first(row: Row) -> tuple[object, ...]:
    falling = (-(row[name] or 0) for name in ("excess_less_one", "excess", "envies"))
    return not row["beyond_one_slot"], *falling, row["advertiser"]
