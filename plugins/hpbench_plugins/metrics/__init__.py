"""Measures beside the sum-rate."""
