"""What a reader recognised in a source, for summaries and warnings."""

from __future__ import annotations

import warnings

import attrs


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
    notes: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """One line each."""
        if not self.skipped:
            return self.notes
        singular = self.skipped_noun.replace("vertices", "vertex").replace("s ", " ").removesuffix("s")
        noun = singular if self.skipped == 1 else self.skipped_noun
        return (f"skipped {self.skipped:,} {noun} without a position", *self.notes)

    def warn(self) -> None:
        for message in self.warnings:
            warnings.warn(message, stacklevel=3)

    def followed_by(self, other: Description) -> Description:
        return attrs.evolve(
            self,
            format=", ".join(dict.fromkeys([*self.format.split(", "), other.format])),
            skipped=self.skipped + other.skipped,
            skipped_noun=(self if self.skipped else other).skipped_noun,
            notes=tuple(dict.fromkeys(self.notes + other.notes)),
        )


def default_coord_names(dim: int, geographic: bool) -> tuple[str, ...]:
    if geographic:
        return ("lon", "lat")
    if dim == 1:
        return ("value",)
    return ("x", "y", "z")[:dim] if dim <= 3 else tuple(f"x{axis + 1}" for axis in range(dim))
