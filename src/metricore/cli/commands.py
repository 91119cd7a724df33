"""What each command does. Each returns the lines that it has to show."""

from __future__ import annotations

import inspect

from metricore import registry
from metricore.cli.flags import Flags
from metricore.cli.text import aligned


def plugins(flags: Flags) -> list[str]:
    rows = [
        (entry.name, entry.origin, inspect.cleandoc(type(entry.metric).__doc__ or "").partition("\n")[0])
        for entry in registry.installed()
    ]
    return aligned([("metric", "plugin", "description"), *rows])


COMMANDS = {"plugins": plugins}
