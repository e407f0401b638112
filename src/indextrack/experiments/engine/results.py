"""An experiment's tables with their manifest, and the copy that ships with the package."""

import hashlib
import io
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from indextrack.experiments.engine.store import to_json
from indextrack.support.errors import DataError, suggestion
from indextrack.support.files import atomic
from indextrack_core.shipped import shipped

FORMAT = 1
PUBLISHED = "published"


def to_csv(table: pd.DataFrame) -> str:
    """Return `table` as it is stored, to eight significant digits."""
    return table.to_csv(index=False, float_format="%.8g", lineterminator="\n")


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True)
class Results:
    """An experiment's tables by name, and a manifest that says what made them.

    Tables are held as CSV text, so computed and published ones have the same types and digits.

    Example:
        >>> from indextrack.experiments import published
        >>> results = published("rebalancing")
        >>> results.simulated, results["years"].k.unique().tolist()
        (False, [10, 20, 30])
    """

    texts: dict[str, str]
    manifest: dict[str, Any]
    is_published: bool = False  # true only of the shipped run, on which the book's prose rests
    # The parameters that were given as functions. The manifest has only their names.
    functions: dict[str, Any] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return name in self.texts

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self:
            raise KeyError(f"no table {name!r}.{suggestion(name, self.texts)}")
        if not self.texts[name].strip():
            return pd.DataFrame()
        return pd.read_csv(io.StringIO(self.texts[name]), keep_default_na=False, na_values=[""])

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters that the experiment ran with."""
        return self.manifest["parameters"]

    @property
    def simulated(self) -> bool:
        """Whether the main market was simulated."""
        return self.manifest["data"][0]["simulated"]

    def save(self, folder: Path) -> None:
        """Write a CSV file a table, then the manifest, which vouches for them."""
        checksums = {name: _checksum(text) for name, text in self.texts.items()}
        manifest = {"format": FORMAT} | self.manifest | {"tables": checksums}
        files = {f"{name}.csv": text for name, text in self.texts.items()}
        for name, text in (files | {"manifest.json": to_json(manifest, indent=1) + "\n"}).items():
            with atomic(folder / name) as scratch:
                scratch.write_text(text, encoding="utf-8", newline="\n")

    @classmethod
    def read(cls, folder: Path) -> "Results":
        """Return what `save` wrote, or raise DataError if a file has changed since."""
        try:
            manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
            if manifest["format"] != FORMAT:
                raise ValueError(f"they have format {manifest['format']}, not {FORMAT}")
            texts = {}
            for name, checksum in manifest["tables"].items():
                texts[name] = (folder / f"{name}.csv").read_text(encoding="utf-8")
                if _checksum(texts[name]) != checksum:
                    raise ValueError(f"{name}.csv does not match its manifest")
        except (OSError, ValueError, KeyError) as error:
            raise DataError(f"cannot use the results in {folder}: {error}") from error
        return cls(texts, manifest)


def published_folder(name: str, data: str | None = None) -> Path:
    """Return where the shipped results of an experiment lie, or its replication on `data`."""
    return shipped("data/published") / name / (data or "")
