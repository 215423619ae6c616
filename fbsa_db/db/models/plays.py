"""What the screens really played."""

from sqlalchemy import Column, DateTime, Double, Index, Integer, Table, Text, text

from fbsa_db.db.models.base import Base

# A roll-up: so many plays of one order on one screen in a stretch of time, which it covers.
# It has no foreign keys, which would make loading several times slower.
play = Table(
    "play",
    Base.metadata,
    Column("load_id", Integer, nullable=False, index=True),
    Column("market_id", Integer, nullable=False),
    Column("billboard_id", Integer, nullable=False),
    Column("starts_at", DateTime(timezone=True), nullable=False),
    Column("ends_at", DateTime(timezone=True), nullable=False),
    Column("plays", Double, nullable=False),
    # Its name at the time. Null for filler and unknown ads, which only show that the screen was on.
    Column("advertiser", Text),
    Column("order_id", Integer),  # Null also for a buyer that has only bookings.
    Column("seconds", Double),  # Of all its plays, if the log has their durations.
    Column("creative", Text),  # Its file, if the log names one.
    Index(None, "market_id", "ends_at"),
    Index(
        "play_long_idx",
        "market_id",
        "ends_at",
        postgresql_where=text("ends_at - starts_at > interval '26 hours'"),
    ),
)
