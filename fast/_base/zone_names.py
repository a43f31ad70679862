"""A time zone as a user names it. This module is light enough for `--help` to import."""

import datetime as dt
import re
import zoneinfo


def checked_zone(name: str | dt.tzinfo | None) -> dt.tzinfo | None:
    """Find a zone by its name in the tz database, or by its offset."""
    if name is None or isinstance(name, dt.tzinfo):
        return name
    if (name := str(name)).upper() == "UTC":
        return dt.UTC
    if re.fullmatch("[-+]([01][0-9]|2[0-3]):[0-5][0-9]", name):
        return dt.datetime.strptime(name, "%z").tzinfo
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        import difflib

        known = zoneinfo.available_timezones()
        spellings = {part.lower(): each for each in sorted(known) for part in (each, each.rpartition("/")[2])}
        close = difflib.get_close_matches(name.lower(), spellings, 1, 0.8)
        advice = f"Did you mean {spellings[close[0]]}?" if close else "Give one like Europe/Oslo, UTC or +05:30."
        raise ValueError(f"{name!r} is not a time zone. {advice}") from None
