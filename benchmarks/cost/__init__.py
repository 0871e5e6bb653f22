"""What the daemon costs on the reference site: memory, idling, a long history and the SD card."""
