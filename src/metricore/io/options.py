"""The options that settle how a source is read. The command line has one flag for each."""

from __future__ import annotations

from collections.abc import Iterable

import attrs

from metricore.errors import InputError

LAYOUTS = ("long", "wide", "ucr")
# In `id`, this stands for the name of the file, unless the table has such a column.
FILE_NAME = "filename"


def spelled(option: str, value: object = ...) -> str:
    """An option as both Python and the command line write it, for messages."""
    flag = option.replace("_", "-")
    if value is ...:
        return f"{option}=... (--{flag})"
    if isinstance(value, bool):
        negative = "planar" if option == "geographic" else f"no-{flag}"
        return f"{option}={value} (--{flag if value else negative})"
    word = value if str(value).replace(",", "").replace("_", "").isalnum() else repr(value)
    return f"{option}={value!r} (--{flag} {word})"


def _column_names(value: str | Iterable[str] | None) -> tuple[str, ...] | None:
    if value is None:
        return None
    if isinstance(value, str) or not isinstance(value, Iterable):
        value = [value]
    return tuple(str(name) for name in value if name != "")


@attrs.frozen(kw_only=True)
class ReadOptions:
    """See `read` for their meaning. None leaves the choice to the reader."""

    id: tuple[str, ...] | None = attrs.field(default=None, converter=_column_names)
    time: tuple[str, ...] | None = attrs.field(default=None, converter=_column_names)
    coords: tuple[str, ...] | None = attrs.field(default=None, converter=_column_names)
    weight: str | None = None
    layout: str | None = None
    geographic: bool | None = None
    join_parts: bool = False
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __attrs_post_init__(self) -> None:
        flag = (True, False)
        choices = {"layout": LAYOUTS, "decimal": (".", ","), "geographic": flag, "dayfirst": flag}
        for option, allowed in choices.items():
            value = getattr(self, option)
            if value is not None and value not in allowed:
                raise InputError(f"{spelled(option)} takes {' or '.join(map(repr, allowed))}, not {value!r}")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"there is no encoding {self.encoding!r}; pass one such as {spelled('encoding', 'cp1250')}"
            ) from None

    def refuse_columns(self, source: str, options: Iterable[str] = ("id", "time", "coords", "weight")) -> None:
        """Ignoring a named column, a weight above all, would give a wrong result in silence."""
        for option in options:
            if getattr(self, option):
                raise InputError(f"{source} has no column for {spelled(option)} to name; leave it out")
