"""How many passed each billboard, as sensors or a ratings body counted them."""

from sqlalchemy import ARRAY, BigInteger, Double, Integer, SmallInteger
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import Base, part_of


class CountSeries(Base):
    """What one load added for one billboard. A later load's count of the same time holds.

    Times are seconds on the local clock since Monday 1899-12-25, whose week is the typical one.
    """

    __tablename__ = "count_series"

    billboard_id: Mapped[int] = mapped_column(part_of("billboard"), primary_key=True)
    load_id: Mapped[int] = mapped_column(part_of("load"), primary_key=True, index=True)
    is_typical: Mapped[bool] = mapped_column(primary_key=True)
    first_second: Mapped[int] = mapped_column(BigInteger)
    last_second: Mapped[int] = mapped_column(BigInteger)
    starts: Mapped[list[int]] = mapped_column(ARRAY(BigInteger))
    seconds: Mapped[list[int]] = mapped_column(ARRAY(Integer))
    counts: Mapped[list[float]] = mapped_column(ARRAY(Double))
    # Bits: 1 for the second of two hours that the clock repeats, 2 for impressions, not passes.
    marks: Mapped[list[int]] = mapped_column(ARRAY(SmallInteger))
