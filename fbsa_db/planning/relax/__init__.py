"""The second stage: each order's share of each node, in fractions of a position."""
