"""Manual inclinometer surveys, kept beside the in-place strings so that one checks the other."""

from config.site import Site
from gateway.surveys.archive import archive_path, open_archive
from gateway.surveys.profiles import casing_profiles
from gateway.surveys.records import SurveyProfile

__all__ = ["SurveyProfile", "archive_path", "displacement_profiles", "numbered_profiles"]


def displacement_profiles(site: Site) -> list[SurveyProfile]:
    """Every stored survey, by casing and then oldest first. Empty if none was ever imported."""
    return list(numbered_profiles(site).values())


def numbered_profiles(site: Site) -> dict[int, SurveyProfile]:
    profiles: dict[int, SurveyProfile] = {}
    with open_archive(site) as archive:
        for name, casing in archive.casings().items():
            surveys = archive.surveys(name)
            found = casing_profiles(casing, list(surveys.values()), site.site.name or site.site.id)
            profiles.update(zip(surveys, found, strict=True))
    return profiles
