"""Publishing a run, and taking it back."""

from collections.abc import Iterable

from fbsa_db.arguments import Id, id_in, several
from fbsa_db.db import views
from fbsa_db.db.connection import one, run, transaction
from fbsa_db.db.measuring import measure_reach
from fbsa_db.errors import InputError


def publish(
    run_id: Id, *, replace: Id | Iterable[Id] = (), take_over: bool = False, force: bool = False
) -> str | None:
    """Make a run the plan of its market for its dates.

    Gives a sentence on what has changed in the book since the run was made, if anything has.

    Args:
        run_id: A run's id.
        replace: The published runs that it takes the place of. They keep their days up to today.
        take_over: Take its days from whichever plans have them, as a roll always does.
        force: Take over although the book has changed.
    """
    run_id, replaces = id_in(run_id), [*map(id_in, several(replace))]
    if take_over and replaces:
        raise InputError("--take-over needs no --replace: it takes its days from any plan.")
    with transaction() as connection:
        row = views.run_row(connection, run_id)
        if take_over or row["roll"]:
            run(connection, "results.take_over", run_id=run_id, force=bool(force))
        else:
            run(connection, "results.publish", run_id=run_id, replaces=replaces)
        measure_reach(connection, row["market"])
        changes: str | None = one(connection, "results.changes", run_id=run_id).sentence
        return changes


def unpublish(run_id: Id) -> None:
    """Make a published run a draft again. A plan that it replaced does not come back by itself.

    The ledger keeps the days on which it was on air, and a roll stays published for those.

    Args:
        run_id: A run's id.
    """
    run_id = id_in(run_id)
    with transaction() as connection:
        row = views.run_row(connection, run_id)
        run(connection, "results.unpublish", run_id=run_id)
        measure_reach(connection, row["market"])
