"""The default rules on seeded slips and stable time, at each report interval and array size.

The real core and its schedule read simulated instruments; only the serial ports are left out.
"""
