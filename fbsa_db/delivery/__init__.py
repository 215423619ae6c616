"""What was played, on arrays. It knows no database."""
