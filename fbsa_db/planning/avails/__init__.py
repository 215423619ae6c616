"""How much one more order could get, by the planner's own stages."""
