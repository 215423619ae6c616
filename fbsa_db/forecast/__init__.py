"""From the history to what a flight can expect. It knows no database, file or terminal."""
