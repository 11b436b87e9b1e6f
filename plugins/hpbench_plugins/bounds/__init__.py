"""Upper bounds on the sum-rate."""
