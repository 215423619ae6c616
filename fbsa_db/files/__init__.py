"""Users' files to typed batches. It knows no database."""
