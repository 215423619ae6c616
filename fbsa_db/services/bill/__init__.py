"""Bills a month, and closes it."""
