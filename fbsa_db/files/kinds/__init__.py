"""A model for each kind of file: its fields, their defaults, and the columns they are read from.

Commands that only read the book import these too, so nothing here may import Arrow.
"""
