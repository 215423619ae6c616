"""A run: making it, storing it, reading it, publishing it."""
