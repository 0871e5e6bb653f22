"""Soil mechanics and signal maths, as pure functions."""
