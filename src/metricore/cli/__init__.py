"""The `metricore` command. Only `main` is public."""

from metricore.cli.process import main

__all__ = ["main"]
