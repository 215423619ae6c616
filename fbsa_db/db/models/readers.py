"""What readers are shown of a run in place of figures that rest on too few people."""

from sqlalchemy import ARRAY, Boolean, Double, SmallInteger
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import Base
from fbsa_db.db.models.runs import part_of_run_advertiser, part_of_run_billboard


class PooledBillboard(Base):
    __tablename__ = "pooled_billboard"
    __table_args__ = (part_of_run_billboard(),)

    run_id: Mapped[int] = mapped_column(primary_key=True)
    billboard_id: Mapped[int] = mapped_column(primary_key=True)
    # Laid out as assignment.owners, or for a plan as plan_billboard.audience.
    is_pooled: Mapped[list[bool]] = mapped_column(ARRAY(Boolean))
    impressions_offered: Mapped[float]
    # Only in a plan. NaN is no ratio.
    impressions: Mapped[list[float] | None] = mapped_column(ARRAY(Double))
    panel_ratio: Mapped[float | None]


class PooledAdvertiser(Base):
    __tablename__ = "pooled_advertiser"
    __table_args__ = (part_of_run_advertiser(),)

    run_id: Mapped[int] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(SmallInteger, primary_key=True)
    # Of a pooled slot; in a plan, of an hour of a whole screen.
    influence_rate: Mapped[float]
    impression_rate: Mapped[float]
    # In a plan, for plan_order.impressions.
    by_period: Mapped[list[float] | None] = mapped_column(ARRAY(Double))
    # The rest only where its own totals are pooled.
    influence: Mapped[float | None]
    impressions: Mapped[float | None]
    fill: Mapped[float | None]
    payment: Mapped[float | None]
    held_payment: Mapped[float | None]
    utility: Mapped[float | None]
    mms_upper_bound: Mapped[float | None]
    fairness: Mapped[float | None]
    reachable: Mapped[float | None]
    promised: Mapped[float | None]
    promised_low: Mapped[float | None]
    promised_high: Mapped[float | None]
