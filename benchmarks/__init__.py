"""Measurements of slopewatch, each beside its baseline."""
