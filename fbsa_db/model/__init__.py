"""What plans, forecasts and allocations share: exposure, calendars and sparse arrays."""
