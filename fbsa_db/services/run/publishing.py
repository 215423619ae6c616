"""Publishing a run, and taking it back."""

from collections.abc import Iterable

from fbsa_db.db import views
from fbsa_db.db.connection import run, transaction


def publish(run_id: int, *, replace: Iterable[int] = ()) -> None:
    """Make a run the plan of its market for its dates, in place of the runs in `replace`."""
    with transaction() as connection:
        views.run_row(connection, run_id)
        run(connection, "results.publish", run_id=run_id, replaces=list(replace))


def unpublish(run_id: int) -> None:
    """Make a published run a draft again. A plan that it replaced does not come back by itself."""
    with transaction() as connection:
        views.run_row(connection, run_id)
        run(connection, "results.unpublish", run_id=run_id)
