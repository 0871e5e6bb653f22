"""A seeded campaign of faults against the real daemon process and a real broker."""
