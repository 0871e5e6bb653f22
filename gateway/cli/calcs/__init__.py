"""One module for each `calc` method, named after it and holding a click `command`."""
