"""What allocations and plans share: reading a market, storing a run, and reading it back."""
