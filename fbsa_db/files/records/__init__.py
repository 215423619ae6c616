"""What a row means: billboards, orders, movement, zones, bookings."""

from typing import Any

Record = dict[str, Any]


def booking_key(booking: Record) -> str:
    return repr([booking[name] for name in ("billboard", "starts", "ends", "advertiser")])
