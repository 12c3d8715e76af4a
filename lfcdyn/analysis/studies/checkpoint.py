"""Finished chunks on disk, so that a study can resume. docs/files.md describes the format."""

import io
import json
import os
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lfcdyn.analysis.studies.experiment import Columns, Experiment
from lfcdyn.errors import LfcdynError, warn
from lfcdyn.io._atomic import write_atomically

FORMAT = 1

_MANIFEST = "study.json"
_CHUNK = re.compile(r"rows-(\d+)-(\d+)\.npz")
_SPOT_CHECKS = 8
_SOLVER = 3  # raised whenever results may change by more than the tolerance; a chunk without it has 1
_REMEDY = "Choose another folder, or delete this one to start again."


class Checkpoint:
    """A folder that belongs to the one study that `identity` describes."""

    def __init__(self, folder: Any, identity: Mapping[str, Any]) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise LfcdynError(f"checkpoint is {folder!r:.60}. Give the name of a folder.")
        self._folder, manifest = Path(folder), Path(folder) / _MANIFEST
        text = json.dumps({"format": FORMAT, "study": identity}, indent=1, ensure_ascii=False)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            others = [path for path in self._folder.iterdir() if not path.name.startswith(".")]
        except OSError as error:
            raise LfcdynError(
                f"Cannot use {folder} as a checkpoint: {error.strerror}. Name a folder."
            ) from error
        if manifest.exists():
            self._check_same(self._stored(manifest), json.loads(text)["study"])
        elif others:
            raise LfcdynError(f"{folder} holds other files, and is no checkpoint. Choose an empty folder.")
        else:
            write_atomically(manifest, text.encode())

    def store(self, rows: slice, columns: Columns) -> None:
        content = io.BytesIO()
        np.savez(content, solver=_SOLVER, **columns)
        write_atomically(self._folder / f"rows-{rows.start}-{rows.stop}.npz", content.getvalue())

    def resumed(
        self, experiment: Experiment, measure: Callable[[slice], Columns]
    ) -> Iterator[tuple[slice, Columns]]:
        """Each stored chunk. A few scenarios are solved again, in case a block's own code has changed.

        A difference from an earlier solver may be a correction, so that solver's chunks are set aside.
        """
        changes: dict[int, str | None] = {}
        for path in sorted(self._folder.iterdir()):
            if not (found := _CHUNK.fullmatch(path.name)):
                continue
            rows = slice(int(found[1]), int(found[2]))
            columns, solver = _load(path, experiment.empty(rows.stop - rows.start))
            if columns is None:
                warn(f"{path} is damaged, so its scenarios are solved again.")
                path.unlink(missing_ok=True)
                continue
            if solver not in changes:
                few = slice(rows.start, min(rows.stop, rows.start + _SPOT_CHECKS))
                changes[solver] = _changed(columns, measure(few), experiment.tolerance)
                self._report(changes[solver], solver)
            if changes[solver]:
                path.replace(path.with_suffix(".outdated"))
            else:
                yield rows, columns

    def _stored(self, manifest: Path) -> Any:
        try:
            stored = json.loads(manifest.read_bytes())
            version, study = int(stored["format"]), dict(stored["study"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise LfcdynError(f"{manifest} is damaged. {_REMEDY}") from error
        if version > FORMAT:
            raise LfcdynError(
                f"{self._folder} has format {version}, from a newer lfcdyn. Upgrade to resume it."
            )
        return study

    def _check_same(self, stored: Any, ours: Any, what: str = "") -> None:
        """A later release may describe more, such as a block's new parameter, but never less."""
        if isinstance(stored, dict) and isinstance(ours, dict):
            for key, value in stored.items():
                self._check_same(value, ours.get(key), f"{what} {key}".strip())
        elif stored != ours:
            raise LfcdynError(
                f"{self._folder} is the checkpoint of a different study. They differ in {what}:"
                f" {stored!s:.80} there, {ours!s:.80} here. {_REMEDY}"
            )

    def _report(self, changed: str | None, solver: int) -> None:
        if changed and solver >= _SOLVER:
            raise LfcdynError(
                f"{self._folder} is the checkpoint of a different study: the same scenarios now"
                f" give another {changed}, so a block's equations have changed. {_REMEDY}"
            )
        if changed:
            warn(
                f"{self._folder} has results of an earlier lfcdyn, and the same scenarios now give another"
                f" {changed}. They are solved again. The earlier results stay there, as *.outdated."
            )


def _changed(stored: Columns, fresh: Columns, tolerance: float) -> str | None:
    """The first metric that differs."""
    for name, column in fresh.items():
        if column.dtype.kind == "f" and "time" not in name:
            old = stored[name][: len(column)]
            relative = 0.0 if name in ("nadir", "peak", "final") else 1e-2
            if not np.allclose(old, column, rtol=relative, atol=10 * tolerance, equal_nan=True):
                return name
    return None


def _load(path: Path, expected: Columns) -> tuple[Columns | None, int]:
    """The columns, unless they are damaged, and the solver that they come from."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
            columns, solver = {name: stored[name] for name in expected}, int(stored.get("solver", 1))
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
        return None, 0
    return columns if all(columns[name].shape == expected[name].shape for name in expected) else None, solver
