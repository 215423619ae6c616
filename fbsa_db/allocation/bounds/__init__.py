"""What is proven of a result, whichever method made it."""
