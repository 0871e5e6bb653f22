"""A recorded table, played through the daemon's own core."""
