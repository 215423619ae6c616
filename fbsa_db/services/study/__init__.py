"""Measuring methods: backtests, deliveries, experiments, the demo."""
