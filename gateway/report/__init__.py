"""The report: one HTML page that needs no network. Only this package needs matplotlib."""
