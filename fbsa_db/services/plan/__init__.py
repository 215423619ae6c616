"""Dated plans."""
