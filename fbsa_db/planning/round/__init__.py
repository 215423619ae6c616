"""The third stage: shares become whole positions."""
