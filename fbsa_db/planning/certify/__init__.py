"""The last stage: what is proven of a plan, and why an order is short."""
