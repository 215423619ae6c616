"""What can still be sold."""
