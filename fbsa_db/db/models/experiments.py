"""The paper's study: one row of figures per cell, and no assignments."""

from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, Identity, UniqueConstraint, func
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import Base, part_of


class Experiment(Base):
    __tablename__ = "experiment"
    __table_args__ = (UniqueConstraint("market_id", "digest"),)

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    market_id: Mapped[int] = mapped_column(part_of("market"))
    # Of the settings and the market's data: the same command on the same data resumes. After a
    # colon, of the user's own functions, if it has any.
    digest: Mapped[str]
    settings: Mapped[dict[str, Any]]
    # As a run's.
    group_size: Mapped[int | None]
    started_at: Mapped[datetime] = mapped_column(server_default=func.now())


class ExperimentCell(Base):
    __tablename__ = "experiment_cell"

    experiment_id: Mapped[int] = mapped_column(part_of("experiment"), primary_key=True)
    sweep: Mapped[str] = mapped_column(primary_key=True)
    alpha: Mapped[float] = mapped_column(primary_key=True)
    advertisers: Mapped[int] = mapped_column(primary_key=True)
    gamma: Mapped[float] = mapped_column(primary_key=True)
    epsilon: Mapped[float] = mapped_column(primary_key=True)
    radius: Mapped[float] = mapped_column(primary_key=True)
    floor: Mapped[float] = mapped_column(primary_key=True)
    method: Mapped[str] = mapped_column(primary_key=True)
    seed: Mapped[int] = mapped_column(BigInteger, primary_key=True)

    beta: Mapped[float]
    influence: Mapped[float]
    utility_published: Mapped[float]
    utility_penalty: Mapped[float]
    satisfied: Mapped[int]
    left_with_nothing: Mapped[int]
    min_fill: Mapped[float]
    min_fairness: Mapped[float]
    revenue: Mapped[float]
    seconds: Mapped[float]
    # How many of its demands could be met at all: with every slot.
    attainable: Mapped[int | None]
    # Null in a cell from before envy was measured. Its owners were never stored.
    envious_pairs: Mapped[int | None]
    ef1_violations: Mapped[int | None]
    min_ef1_ratio: Mapped[float | None]
    min_proportionality: Mapped[float | None]
    nash_welfare: Mapped[float | None]
