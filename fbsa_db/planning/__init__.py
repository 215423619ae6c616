"""Dated plans on arrays. It knows no database, file or terminal."""
