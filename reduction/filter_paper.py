"""Suction by the filter-paper test, with the calibration of the paper that Dantal used."""

from reduction.errors import ReductionError

_LEAST_PF = 2.5


def paper_water_content(wet_g: float, dry_g: float, cold_tare_g: float, hot_tare_g: float) -> float:
    """The wet paper is weighed in a cold tin, and the oven-dried paper in the same tin, hot."""
    paper_g = dry_g - hot_tare_g
    water_g = wet_g - cold_tare_g - paper_g
    if not (paper_g > 0 and water_g >= 0):
        raise ReductionError(
            f"These masses leave {paper_g:.4g} g of paper and {water_g:.4g} g of water. Check "
            "their order: wet paper and cold tin, dry paper and hot tin, cold tin, hot tin."
        )
    return water_g / paper_g


def paper_pf(paper_water: float) -> float:
    pf = 6.4246 - 8.247 * paper_water
    if not (paper_water >= 0 and pf >= 0):
        raise ReductionError(
            f"A paper water content of {paper_water:.3g} is far outside the calibration, "
            "which runs from 0 to 0.476. Give it as a fraction; use a tensiometer in wet soil."
        )
    return pf


def paper_doubts(pf: float) -> dict[str, str]:
    if pf > _LEAST_PF:
        return {}
    return {"out_of_range": f"Filter paper is valid only above pF {_LEAST_PF}."}
