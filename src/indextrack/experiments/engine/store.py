"""Finished tasks on disk, one file each, named by all that determines the result.

Files appear whole or not at all, and two writers of one name write the same result, so a killed
run resumes and simultaneous runs need no lock.
"""

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from indextrack.support.errors import InputError
from indextrack.support.files import atomic, require_writable

FORMAT = 2  # each format has its own folder, so the records of another are never read

Key = dict[str, Any]
"""All that determines a task's result: the task, its code, the market and the job."""
Record = dict[str, Any]
"""A task's `key`, its `table` as lists by column, and the CPU `seconds` that it took."""


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biufU":
        return value.tolist()
    raise TypeError(f"tasks take and return numbers and text only, got {type(value).__name__}")


def to_json(value: object, **options: Any) -> str:
    """Return `value` as JSON, with numpy's numbers and arrays written as Python's."""
    return json.dumps(value, default=_plain, **options)


def digest(key: object) -> str:
    """Return a name for `key` that does not depend on the order of its dictionaries."""
    return hashlib.sha256(to_json(key, sort_keys=True).encode()).hexdigest()[:32]


def default_folder() -> Path:
    """Return ``INDEXTRACK_STORE``, or else a folder in the user's cache."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("INDEXTRACK_STORE") or cache / "indextrack" / "results")


@dataclass(frozen=True)
class Store:
    """Records under `folder`, looked up by key."""

    folder: Path

    def _path(self, key: Key) -> Path:
        return self.folder / f"v{FORMAT}" / key["task"] / f"{digest(key)}.json"

    def get(self, key: Key) -> Record | None:
        """Return the record of `key`, or None if it is absent or damaged."""
        try:
            record = json.loads(self._path(key).read_text(encoding="utf-8"))
            whole = record.pop("checksum") == digest(record)
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None
        return record if whole and digest(record["key"]) == digest(key) else None

    def require_writable(self) -> None:
        """Refuse a store that could not keep a record. This is asked before any task starts."""
        try:
            require_writable(self.folder / f"v{FORMAT}", folder=True)
        except InputError as error:
            raise InputError(
                f"{error} Finished tasks are kept there: set INDEXTRACK_STORE to a folder that "
                "you can write."
            ) from None

    def put(self, record: Record) -> None:
        """Keep `record` under its key."""
        with atomic(self._path(record["key"])) as scratch:
            scratch.write_text(to_json(record | {"checksum": digest(record)}), encoding="utf-8")
