"""Where Arrow has no database of time zones, times are spelled as it would spell them."""

import pyarrow as pa
import pytest

from fast._base import zones

# Around both changes of Berlin's clocks in 2024, before 1970, and in 1890, when its offset had seconds.
SECONDS = [1711846799, 1711846800, 1729990799, 1729990800, None, 0, -1, 0, -2_500_000_000]


@pytest.fixture
def _no_database(monkeypatch):
    monkeypatch.setattr(zones, "_arrow_knows", lambda _: False)


@pytest.mark.usefixtures("_no_database")
@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "America/St_Johns"])
@pytest.mark.parametrize(("unit", "per_second"), [("s", 1), ("ms", 10**3), ("ns", 10**9)])
def test_times_are_spelled_as_arrow_spells_them(zone, unit, per_second):
    ticks = [second and second * per_second + 7 % per_second for second in SECONDS]
    times = pa.array(ticks, pa.timestamp(unit, zone))
    for column in (times, times[:0], pa.chunked_array([times[:3], times[3:]])):
        assert zones.printable(column).to_pylist() == column.cast(pa.string()).to_pylist()


@pytest.mark.usefixtures("_no_database")
def test_a_zone_may_be_an_offset():
    assert zones.printable(pa.array([0], pa.timestamp("s", "-03:30"))).to_pylist() == ["1969-12-31 20:30:00-0330"]


def test_only_a_zone_that_arrow_lacks_is_looked_up():
    for kind in (pa.int64(), pa.timestamp("s"), pa.timestamp("s", "Europe/Berlin")):
        column = pa.array([0], kind)
        assert zones.printable(column) is column
    with pytest.raises(ValueError, match="zone 'Mars/Olympus', which is not known"):
        zones.printable(pa.array([0], pa.timestamp("s", "Mars/Olympus")))
