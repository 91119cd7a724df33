"""The usual names of columns, written as `plain` leaves them. Earlier names are preferred."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

from metricore.errors import InputError


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


TRACK_IDS = _names(
    "trajectoryid trajid trackid tripid seriesid curveid shapeid stormid flightid voyageid journeyid pathid "
    "itemid uniqueid sequenceid trackfid tid sid trajectory traj trip curve"
)
# What moves, and so may make several tracks.
MOVER_IDS = _names(
    "mmsi individuallocalidentifier individualid animalid vehicleid vesselid shipid taxiid cabid userid uid "
    "personid agentid driverid deviceid icao24"
)
WEAK_IDS = _names(
    "taglocalidentifier tagid imo callsign cluster track series item storm individual animal vehicle vessel "
    "ship taxi user particle route trajnum trajno tracknum trackno name"
)
# What ids often start again in, as `stem` leaves it. No track outlasts an outing, but one may visit several places.
OUTINGS = _names(
    "case scene scenario video recording session run experiment trial episode clip movie callsign flight voyage"
)
PLACES = _names("site location camera dataset file source segment log plate well")
# Numbers of rows, not of tracks.
ROW_IDS = _names("featureid fid ogcfid gid eventid rowid recordid index unnamed0")
MEASURES = _names("alt altitude ele elevation height speed heading course bearing accuracy satellites")
LABELS = _names("label labels class classlabel target category")

TIMES = _names("timestamp datetime basedatetime isotime datetimeutc timestamputc unixtime epoch time timeutc utc t ts")
DATES = _names("date ds utcdate dateutc gmtdate localdate")
CLOCKS = _names("time timeutc utctime gmttime localtime timeofday hour")
CALENDAR = (("year",), ("month",), ("day",), ("hour",), ("minute", "min"), ("second", "sec"))
ORDERS = _names(
    "vertex vertexindex shapeptsequence frame frameid framenumber step timestep timeidx timeindex timepoint "
    "gpstime elapsedtime simtime simulationtime relativetime seq seqno sequence stopsequence stoporder "
    "pointorder pointindex pointid order seconds elapsed week day hour"
)

LONGITUDES = _names("longitude lon long lng")
LATITUDES = _names("latitude lat")
VALUES = _names("value values val y x")
SHAPES = _names(
    "geometry geom thegeom wkt wkb wkbgeometry polyline linestring coordinates coords points vertices path "
    "trajectory track shape geojson lonlat lnglat latlon latlng series values"
)

KNOWN = frozenset(
    ("id", "z", "easting", "northing", "year"),
).union(TRACK_IDS, MOVER_IDS, WEAK_IDS, LABELS, TIMES, DATES, ORDERS, LONGITUDES, LATITUDES, VALUES, SHAPES)

# Data cells are tried as names too, and may be megabytes long.
_LONGEST_NAME = 100
_UNITS = frozenset(_names("s ms us ns sec secs m km mm cm px deg degrees dd"))


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """`gpsLon_deg` and `GPS lon (°)` are both ("gps", "lon")."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\S)\s*[(\[].*[)\]]\s*$", " ", name[:_LONGEST_NAME])
    found = re.findall(r"[^\W_]+", spaced.lower())
    return tuple(found[:-1] if len(found) > 1 and found[-1] in _UNITS else found)


def plain(name: str) -> str:
    """The name without its case, punctuation and unit."""
    return "".join(words(name))


def stem(name: str) -> str:
    """`case_id`, `Case No.` and `caseName` are all "case"."""
    return re.sub(r"(?<=...)(id|name|no|num|number|idx|index|token)$", "", plain(name))


def matching(columns: Iterable[str], usual: Sequence[str]) -> list[str]:
    """The columns that have one of the usual names, the preferred first."""
    return sorted((name for name in columns if plain(name) in usual), key=lambda n: usual.index(plain(n)))


def paired(columns: Sequence[str], first: Sequence[str], second: Sequence[str]) -> list[tuple[str, str]]:
    """Columns whose names differ in one word, as `gps_lon` and `gps_lat` do. Bare names outrank those."""

    def by_rest(usual: Sequence[str]) -> dict[tuple[str, ...], list[str]]:
        found = defaultdict(list)
        for name in columns:
            if any(word in usual for word in words(name)):
                found[tuple(word for word in words(name) if word not in usual)].append(name)
        return found

    firsts, seconds = by_rest(first), by_rest(second)
    rests = [rest for rest in firsts if rest in seconds]
    # Movebank's own position, beside which it lists raw ones.
    bare = [rest for rest in rests if rest in ((), ("location",))]
    # Repeated names go together in their order, and the last of the fewer with all that are left.
    return [
        (firsts[rest][min(at, len(firsts[rest]) - 1)], seconds[rest][min(at, len(seconds[rest]) - 1)])
        for rest in bare or rests
        for at in range(max(len(firsts[rest]), len(seconds[rest])))
    ]


def resolve(wanted: Iterable[str], columns: Sequence[str]) -> tuple[str, ...]:
    """The columns that an option names, in any letter case, singly or with commas between them.

    A `#` before a column's name, and brackets after it, may be left out.
    """
    exact, alike, bare = set(columns), defaultdict(list), {}
    for column in reversed(columns):
        alike[column.casefold()].append(column)
        bare[column.partition(" (")[0].lstrip("# ").casefold()] = column

    def find(name: str) -> list[str]:
        folded = name.strip().casefold()
        if name in exact or len(alike.get(folded, ())) == 1:
            return [name] if name in exact else alike[folded]
        if "," in name:
            return [column for part in name.split(",") for column in find(part)]
        if folded in bare and folded not in alike:
            return [bare[folded]]
        raise InputError(f"there is no column {name!r}; choose among {listed(columns)}")

    return tuple(column for name in wanted for column in find(str(name)))


def distinct(header: Iterable[object]) -> list[str]:
    """Trimmed names. Repeats get their position in brackets, which `plain` drops, so they still clash."""
    found: dict[str, None] = {}
    for position, cell in enumerate(header, 1):
        name = str(cell).strip() or f"Unnamed: {position - 1}"
        found[f"{name} ({position})" if name in found else name] = None
    return list(found)


def untrimmed(header: Sequence[object]) -> dict[str, str]:
    """The names that `distinct` trims, as they were."""
    return {cell.strip(): cell for cell in header if isinstance(cell, str) and cell.strip() not in (cell, "")}


def listed(columns: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(repr(name[:40]) for name in columns[:most])
    return shown + (f" and {len(columns) - most:,} more" if len(columns) > most else "")
