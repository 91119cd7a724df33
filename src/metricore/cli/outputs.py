"""The files of one run, which appear together or not at all."""

from __future__ import annotations

import json
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from metricore.cli import interrupts
from metricore.errors import InputError
from metricore.io.files import on_disk
from metricore.support.writes import naming

SUMMARY = "summary.json"


def earlier_results(folder: Path) -> list[Path]:
    """The files that the summary of an earlier run lists. No others are ever taken for ours."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        names = summary["outputs"] if "metricore" in summary else []
        return [folder / name for name in names if Path(name).name == name and (folder / name).is_file()]
    except (OSError, ValueError, TypeError, KeyError):
        return []


class Outputs:
    """Files are drafted in hidden folders beside their places, and `publish` renames them into place."""

    def __init__(self, folder: Path, inputs: Sequence[Path]) -> None:
        self.folder = folder
        self._inputs = {_identity(on_disk(path)) for path in inputs}
        self._drafts: dict[Path, Path] = {}
        self._cleanup = ExitStack()

    def __enter__(self) -> Outputs:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        with interrupts.ignored():
            self._cleanup.close()
        for target, draft in self._drafts.items():
            if isinstance(error, OSError) and error.filename == str(draft):
                raise OSError(f"{target} cannot be written ({error.strerror})") from None

    def reserve(self, target: Path, flag: str) -> None:
        """Make sure now, before the long work, that `target` can be written."""
        with _blamed(flag, target):
            home = next(parent for parent in target.absolute().parents if os.path.lexists(parent))
            if not home.is_dir():
                raise InputError(f"{flag}: {home} is not a folder; choose another path")
            if target.is_dir() or target.resolve() in (self.folder.resolve(), *self.folder.resolve().parents):
                raise InputError(f"{flag}: {target} is a folder, where a file is due; choose another path")
            if self._is_input(target):
                raise InputError(f"{flag}: writing {target} would overwrite an input file; choose another path")
            # Not `tempfile`: on Windows, results would keep the owner-only permissions of its folders.
            drafts = home / f".metricore-{secrets.token_hex(8)}"
            self._cleanup.callback(shutil.rmtree, drafts, ignore_errors=True)
            drafts.mkdir()
        self._drafts[target] = drafts / target.name

    def draft(self, target: Path) -> Path:
        return self._drafts[target]

    def draft_of(self, name: str) -> Path:
        return self._drafts[self.folder / name]

    def publish(self, summary: dict[str, Any]) -> tuple[list[Path], list[Path]]:
        """Add the summary, and replace the earlier results. Return what was written and what was removed."""
        last = self.folder / SUMMARY
        written = [target for target, draft in self._drafts.items() if target != last and draft.exists()]
        written.append(last)
        names = [target.name for target in written if target.parent.resolve() == self.folder.resolve()]
        document = {"metricore": metadata.version("metricore"), **summary, "outputs": names}
        with naming(self.draft(last)):
            self.draft(last).write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
        stale = [path for path in earlier_results(self.folder) if path.name not in names and not self._is_input(path)]
        with interrupts.ignored():
            for target in written:
                target.parent.mkdir(parents=True, exist_ok=True)
            for target in written:
                self.draft(target).replace(target)
            for path in stale:
                path.unlink()
        return written, stale

    def _is_input(self, path: Path) -> bool:
        # Resolved, as "new/../data.csv" does not exist until its folder does.
        path = path.resolve()
        return path.exists() and _identity(path) in self._inputs


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


@contextmanager
def _blamed(flag: str, target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{flag}: {target} cannot be written ({error.strerror}); choose another path") from None
