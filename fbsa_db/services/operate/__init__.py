"""Running unattended: schedules, the worker, upkeep."""
