"""How a plan's orders stand against the play logs."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from fbsa_db.arguments import Id, id_in
from fbsa_db.db import views
from fbsa_db.db.connection import transaction
from fbsa_db.report.pacing import progress_of
from fbsa_db.services.run.results import plan_row
from fbsa_db.services.views import data_frame


@dataclass(frozen=True)
class PacingResult:
    run_id: int
    advertisers: list[views.Row]  # Its rows of fbsa_report.pacing.
    logged_until: date | None  # The last day that has logs.
    unknown_days: list[date]  # Those before it that have none.
    dark: dict[str, list[date]]  # Screens that were silent while others reported.

    def to_frame(self) -> Any:
        """A pandas frame with a row for each order."""
        return data_frame(self.advertisers)


def pacing(run_id: Id) -> PacingResult:
    """Set a plan's orders against the play logs.

    Args:
        run_id: A run's id.
    """
    run_id = id_in(run_id)
    with transaction(snapshot=True) as connection:
        plan_row(connection, run_id)
        return PacingResult(run_id, **progress_of(connection, run_id))
