"""Sizing a stand-alone solar supply by the energy balance of its worst month."""


def panel_w(daily_wh: float, sun_kwh_m2: float, efficiency: float, margin: float) -> float:
    """Rated power. A panel is rated at 1 kW/m2, so a day's kWh/m2 are its hours at that power."""
    return daily_wh * margin / (sun_kwh_m2 * efficiency)


def battery_ah(
    daily_wh: float, days: float, nominal_v: float, usable: float, cold_capacity: float
) -> float:
    """Rated capacity that carries the load for `days` with no sun at all."""
    return daily_wh * days / (nominal_v * usable * cold_capacity)
