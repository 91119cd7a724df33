"""What a coordinate reference system says of the coordinates. pyproj knows them all, where it is installed."""

from __future__ import annotations

import functools
import json
import math
import re
from typing import Any

import attrs

from metricore.io.options import spelled

LONLAT = "OGC:CRS84"
_WGS84 = re.compile(r"(?i)(urn:ogc:def:crs:)?(OGC:([\d.]*:)?CRS84|EPSG:([\d.]*:)?(4326|4979))")
# The first of these words in WKT or PROJJSON belongs to the horizontal system itself, and not to its base.
_KIND = re.compile(r'\b(PROJC?R?S|PROJECTEDCRS|GEOGC?R?S|GEOGRAPHICCRS)\s*\[|"type": ?"(Projected|Geographic)CRS"')
_WEB_OR_UTM = re.compile(r"(?i)EPSG:([\d.]*:)?(3857|32[67]\d\d)$")


@attrs.frozen
class System:
    """`geographic` is None where the system is unknown, and `doubt` then says why."""

    name: str
    geographic: bool | None
    doubt: str = ""

    def note(self, geographic: bool) -> str:
        """What to tell the user, once the coordinates have been taken one way."""
        taken = "longitude and latitude in degrees" if geographic else "planar"
        return (
            f"the coordinate system {self.name!r} {self.doubt}, so the coordinates were taken as {taken}; "
            f"if that is wrong, pass {spelled('geographic', not geographic)}"
        )


def system(crs: Any) -> System:
    """Of a code, WKT, PROJJSON, or a system of pyproj."""
    return _system(text_of(crs))


def text_of(crs: Any) -> str:
    if isinstance(crs, dict):
        return json.dumps(crs)
    return f"EPSG:{crs}" if str(crs).isdigit() else getattr(crs, "srs", str(crs))


@functools.lru_cache(maxsize=64)
def _system(text: str) -> System:
    if _WGS84.fullmatch(text):
        return System("WGS 84", True)
    try:
        import pyproj
    except ImportError:
        return _as_written(text, 'cannot be looked up without pyproj (pip install ".[geo]" in metricore\'s folder)')
    try:
        crs = pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        return _as_written(text, "is unknown")
    if crs.is_geographic and not math.isclose(crs.axis_info[0].unit_conversion_factor, math.radians(1), rel_tol=1e-6):
        return System(crs.name, False, f"has the unit {crs.axis_info[0].unit_name}, not degrees")
    return System(crs.name, crs.is_geographic)


def _as_written(text: str, doubt: str) -> System:
    quoted = re.search(r'(?:"name": ?|\[)"([^"]*)"', text)
    name = (quoted[1] if quoted else text)[:60]
    if kind := _KIND.search(text):
        return System(name, (kind[1] or kind[2]).upper().startswith("GEOG"))
    return System(name, False) if _WEB_OR_UTM.search(text) else System(name, None, doubt)
