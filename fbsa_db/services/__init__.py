"""What the product does, one module per job. Services own the transactions."""
