"""What goes out: dated rows as tables, and playlists as SMIL."""
