"""Simulated instruments. They share no codec or equation with the drivers."""
