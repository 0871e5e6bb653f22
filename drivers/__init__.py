"""Bytes to raw samples: wire codecs, and one module for each instrument."""
