"""What a row means: billboards, orders, movement, zones, bookings."""
