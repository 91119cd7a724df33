"""What a reader recognised in a source, for summaries and warnings."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import attrs

from metricore.support.old_pickles import fills_new_fields

_FILES_SHOWN = 5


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
        return (*lines, *self.notes)

    def warn(self) -> None:
        for message in self.warnings:
            warnings.warn(message, stacklevel=3)

    def with_notes(self, notes: Sequence[str]) -> Description:
        return attrs.evolve(self, notes=tuple(dict.fromkeys([*self.notes, *notes])))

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
        )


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
