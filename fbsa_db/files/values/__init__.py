"""What a cell means: numbers, times, periods, sizes, places, targeting."""
