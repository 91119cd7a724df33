"""What a reader recognised in a source, for summaries and warnings."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import attrs

from metricore.errors import InputError
from metricore.io.options import spelled
from metricore.support.old_pickles import fills_new_fields

_FILES_SHOWN = 5


@attrs.frozen(kw_only=True)
class Cleaning:
    """What `split`, `max_speed` and `min_length` did. The counts of batches add up to those of the whole.

    Attributes:
        tracks, trips: The items before and after splitting.
        spikes, leaps: The vertices that were dropped, and the steps that are too fast even so.
        short: The trips that were dropped.
    """

    tracks: int = 0
    trips: int = 0
    spikes: int = 0
    leaps: int = 0
    short: int = 0

    def __add__(self, other: Cleaning) -> Cleaning:
        return Cleaning(**{name: count + getattr(other, name) for name, count in attrs.asdict(self).items()})

    @property
    def lines(self) -> list[str]:
        lines = []
        if self.trips > self.tracks:
            lines.append(f"split cut {_counted(self.tracks, 'track')} into {self.trips:,} trips")
        if self.spikes or self.leaps:
            left = f", and left {_counted(self.leaps, 'faster step')} that no single vertex explains"
            lines.append(f"max_speed dropped {_counted(self.spikes, 'spike')}{left * bool(self.leaps)}")
        if self.short:
            lines.append(f"min_length dropped {self.short:,} of {_counted(self.trips, 'item')}")
        return lines

    def require_some_left(self) -> None:
        if self.short == self.trips > 0:
            cut = f", or raise {spelled('split')}" * (self.trips > self.tracks)
            raise InputError(
                f"nothing is left: min_length dropped every item ({self.trips:,}); lower {spelled('min_length')}, "
                f"which is in km for longitude and latitude and else in the coordinates' unit{cut}"
            )


@attrs.frozen
class Findings:
    """Of putting tracks together. They quote no track, so that all batches of a source give the same notes."""

    notes: tuple[str, ...] = ()
    cleaning: Cleaning = Cleaning()

    def __add__(self, other: Findings) -> Findings:
        return Findings(tuple(dict.fromkeys(self.notes + other.notes)), self.cleaning + other.cleaning)


@fills_new_fields
@attrs.frozen(kw_only=True)
class Description:
    """Of several files, the columns are those of the first.

    Attributes:
        format: Such as "CSV", "Parquet" or "table".
        layout: "long" (a row per vertex), "wide" (a series per row) or "shapes" (a geometry per row).
        id, time, coords, weight: The columns that were used.
        coord_names: One name per dimension, under which centers are written.
        skipped: How many rows, shapes or values were left out for want of a position.
        skipped_noun: Which of these they were, in the plural.
        hidden: How many rows were left out because the source marks them as outliers.
        blank_files: The files that held nothing at all.
        projection: The name of the planar system that the source declares.
        notes: Guesses that the user should hear of.
        new_unit: That of the coordinates once they are normalized.
    """

    format: str
    layout: str = "shapes"
    id: tuple[str, ...] = ()
    time: tuple[str, ...] = ()
    coords: tuple[str, ...] = ()
    weight: str | None = None
    coord_names: tuple[str, ...] = ()
    geographic: bool = False
    skipped: int = 0
    skipped_noun: str = "rows"
    hidden: int = 0
    blank_files: tuple[str, ...] = ()
    projection: str | None = None
    notes: tuple[str, ...] = ()
    cleaning: Cleaning = Cleaning()
    new_unit: str | None = None

    @property
    def unit(self) -> str:
        """That of distances, with longitude and latitude on the sphere."""
        return self.new_unit or ("km" if self.geographic else "coordinate units")

    @property
    def warnings(self) -> tuple[str, ...]:
        """One line each."""
        lines = []
        if self.skipped:
            singular = self.skipped_noun.replace("vertices", "vertex").replace("s ", " ").removesuffix("s")
            noun = singular if self.skipped == 1 else self.skipped_noun
            lines.append(f"skipped {self.skipped:,} {noun} without a position")
        if self.hidden:
            rows = "1 row" if self.hidden == 1 else f"{self.hidden:,} rows"
            lines.append(f"skipped {rows} that Movebank marks as not visible; to keep such rows, drop that column")
        if self.blank_files:
            lines.append(f"passed over {listed_files(self.blank_files)}, as empty")
        return (*lines, *self.cleaning.lines, *self.notes)

    def warn(self) -> None:
        for message in self.warnings:
            warnings.warn(message, stacklevel=3)

    def with_notes(self, notes: Sequence[str]) -> Description:
        return attrs.evolve(self, notes=tuple(dict.fromkeys([*self.notes, *notes])))

    def normalized(self, mode: str) -> Description:
        """Of the items that `Ragged.normalized` makes of these."""
        unit = self.unit if mode == "center" else "normalized units"
        names = ("east", "north") if self.geographic else self.coord_names
        return attrs.evolve(self, geographic=False, coord_names=names, projection=None, new_unit=unit)

    def with_findings(self, found: Findings) -> Description:
        return attrs.evolve(self.with_notes(found.notes), cleaning=self.cleaning + found.cleaning)

    def followed_by(self, other: Description) -> Description:
        notes = list(other.notes)
        if self.projection and other.projection and self.projection != other.projection:
            notes.append(f"coordinates in {other.projection!r} follow ones in {self.projection!r}; reproject to one")
        return attrs.evolve(
            self.with_notes(notes),
            format=", ".join(filter(None, dict.fromkeys([*self.format.split(", "), other.format]))),
            skipped=self.skipped + other.skipped,
            skipped_noun=(self if self.skipped else other).skipped_noun,
            hidden=self.hidden + other.hidden,
            blank_files=self.blank_files + other.blank_files,
            projection=self.projection or other.projection,
            cleaning=self.cleaning + other.cleaning,
        )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed_files(names: Sequence[str]) -> str:
    if len(names) == 1:
        return f"the file {names[0]}"
    more = f" and {len(names) - _FILES_SHOWN:,} more" if len(names) > _FILES_SHOWN else ""
    return f"{len(names):,} files ({', '.join(names[:_FILES_SHOWN])}{more})"


def default_coord_names(dim: int, geographic: bool) -> tuple[str, ...]:
    if geographic:
        return ("lon", "lat")
    if dim == 1:
        return ("value",)
    return ("x", "y", "z")[:dim] if dim <= 3 else tuple(f"x{axis + 1}" for axis in range(dim))
