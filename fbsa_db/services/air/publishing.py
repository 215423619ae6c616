"""Publishing a run, and taking it back."""

from collections.abc import Iterable

from fbsa_db.arguments import Id, id_in, several
from fbsa_db.db import views
from fbsa_db.db.connection import run, transaction


def publish(run_id: Id, *, replace: Id | Iterable[Id] = ()) -> None:
    """Make a run the plan of its market for its dates.

    Args:
        run_id: A run's id.
        replace: The published runs that it takes the place of.
    """
    run_id, replaces = id_in(run_id), [*map(id_in, several(replace))]
    with transaction() as connection:
        views.run_row(connection, run_id)
        run(connection, "results.publish", run_id=run_id, replaces=replaces)


def unpublish(run_id: Id) -> None:
    """Make a published run a draft again. A plan that it replaced does not come back by itself.

    Args:
        run_id: A run's id.
    """
    run_id = id_in(run_id)
    with transaction() as connection:
        views.run_row(connection, run_id)
        run(connection, "results.unpublish", run_id=run_id)
