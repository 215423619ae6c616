"""Which run is a market's plan, and when."""

from datetime import datetime

from sqlalchemy import ForeignKey, Identity, func, literal_column, text
from sqlalchemy.dialects.postgresql import ExcludeConstraint
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import Base, part_of


class Publication(Base):
    """A stretch of time that a run has. One that was partly taken over may have several."""

    __tablename__ = "publication"
    __table_args__ = (
        # The market as a range, because equality would need the btree_gist extension.
        ExcludeConstraint(
            (literal_column("int4range(market_id, market_id, '[]')"), "&&"),
            (literal_column("tstzrange(starts_at, ends_at)"), "&&"),
            where=text("withdrawn_at IS NULL"),
            name="one_plan_per_market_and_time",
        ),
    )

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    market_id: Mapped[int] = mapped_column(part_of("market"))
    # No cascade: a published run cannot be deleted.
    run_id: Mapped[int] = mapped_column(
        ForeignKey("fbsa.run.id", deferrable=True, initially="DEFERRED"), index=True
    )
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime]
    published_at: Mapped[datetime] = mapped_column(server_default=func.now())
    withdrawn_at: Mapped[datetime | None]
    # Its flight was over when it was published.
    is_study: Mapped[bool] = mapped_column(server_default="false")
