"""The paper's own methods: Algorithms 1 and 2, its baselines, its experiment's instances."""
