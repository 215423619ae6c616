"""Putting runs on air, and following them there."""
