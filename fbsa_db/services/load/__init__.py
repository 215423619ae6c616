"""Loading files. A load is one transaction: all of it appears, or none."""
