"""What each order has had, day by day. sql/ledger.sql writes these."""

from datetime import date, datetime

from sqlalchemy import ARRAY, BigInteger, Double, ForeignKey, Identity, Index, Integer, Text, text
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import Base, part_of


class LedgerDay(Base):
    """A day of a market that has logs, a plan, or both."""

    __tablename__ = "ledger_day"

    market_id: Mapped[int] = mapped_column(part_of("market"), primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    # The plan that dealt its positions. No cascade: a late log or a block still needs it.
    run_id: Mapped[int | None] = mapped_column(
        ForeignKey("fbsa.run.id", deferrable=True, initially="DEFERRED"), index=True
    )
    # That plan was published when its flight was over, so it can be taken back.
    is_study: Mapped[bool] = mapped_column(server_default="false")
    logged_until: Mapped[datetime | None]


class _Details:
    """Where an order was seen, and with which files."""

    # The exposure: in how many typical hours it was seen, at each billboard << 20 | daypart.
    places: Mapped[list[int] | None] = mapped_column(ARRAY(BigInteger))
    seen: Mapped[list[float] | None] = mapped_column(ARRAY(Double))

    billboards: Mapped[list[int] | None] = mapped_column(ARRAY(Integer))  # In rising order.
    billboard_plays: Mapped[list[float] | None] = mapped_column(ARRAY(Double))
    billboard_seconds: Mapped[list[float] | None] = mapped_column(ARRAY(Double))
    billboard_impressions: Mapped[list[float] | None] = mapped_column(ARRAY(Double))
    # On a logged day too, a screen that sends no logs has none.
    logged_plays: Mapped[list[float] | None] = mapped_column(ARRAY(Double))

    # Per file: the plays whose log names it, and its turns among the others.
    creatives: Mapped[list[str] | None] = mapped_column(ARRAY(Text))
    named_plays: Mapped[list[float] | None] = mapped_column(ARRAY(Double))
    rotation_plays: Mapped[list[float] | None] = mapped_column(ARRAY(Double))


class OrderDay(_Details, Base):
    """A day that is still being logged has two rows: the logged part, and the rest."""

    __tablename__ = "order_day"
    __table_args__ = (
        Index("order_day_unmeasured_idx", "order_id", postgresql_where=text("NOT is_measured")),
        Index("order_day_unvalued_idx", "order_id", postgresql_where=text("NOT is_valued")),
        Index("order_day_exact_idx", "order_id", postgresql_where=text("has_exact_weights")),
    )

    order_id: Mapped[int] = mapped_column(part_of("advertiser"), primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    is_planned: Mapped[bool] = mapped_column(primary_key=True)  # Else logged.
    plays: Mapped[float]
    seconds: Mapped[float]
    impressions: Mapped[float | None]
    reach: Mapped[float]  # Those whom it met for the first time.
    # What the plan had for it. The second is in its unit; for a share, in seconds.
    planned_plays: Mapped[float | None]
    planned: Mapped[float | None]
    status: Mapped[str]  # On that day.
    # For a share: the time of its screens, and its part of that by the day's terms.
    open_seconds: Mapped[float]
    owed_seconds: Mapped[float]

    dayparts: Mapped[int]  # Of the exposure.
    is_valued: Mapped[bool]  # Else its unit needs an audience, which no plan has given yet.
    is_measured: Mapped[bool]  # Else its reach only follows its impressions so far.
    has_exact_weights: Mapped[bool]

    # Up to and with this row, so that a long life costs a reader no more than a short one.
    total_plays: Mapped[float] = mapped_column(server_default="0")
    total_seconds: Mapped[float] = mapped_column(server_default="0")
    total_impressions: Mapped[float] = mapped_column(server_default="0")
    total_reach: Mapped[float] = mapped_column(server_default="0")
    total_open_seconds: Mapped[float] = mapped_column(server_default="0")
    total_owed_seconds: Mapped[float] = mapped_column(server_default="0")
    total_open_days: Mapped[int] = mapped_column(server_default="0")
    # Element k: the part of those reached that was met at least k times, and how many people of
    # the panel that rests on. The universe is all whom it could have met.
    frequency: Mapped[list[float] | None] = mapped_column(ARRAY(Double))
    frequency_people: Mapped[list[int] | None] = mapped_column(ARRAY(Integer))
    universe: Mapped[float | None]


class OrderTotal(_Details, Base):
    """The sum of an order's rows up to and with a day. sql/totals.sql says which days have one."""

    __tablename__ = "order_total"

    order_id: Mapped[int] = mapped_column(part_of("advertiser"), primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    dayparts: Mapped[int] = mapped_column(primary_key=True)


class StaleDays(Base):
    """Days that a statement has outdated. Its commit records them anew, and removes this."""

    __tablename__ = "stale_days"

    id: Mapped[int] = mapped_column(BigInteger, Identity(), primary_key=True)
    market_id: Mapped[int]
    first_day: Mapped[date]
    last_day: Mapped[date]
    order_id: Mapped[int | None]  # If only its terms have changed.
