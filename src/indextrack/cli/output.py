"""What the commands print and save in the same way."""

import json
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from indextrack.support.errors import InputError
from indextrack.support.files import atomic
from indextrack.support.findings import Severity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FLAGS = {  # how the library's advice gives an argument, and how the command line does
    r'split=\{"([^"]+)": ([\w.+-]+)\}': r"--split \1=\2",
    r'real_move=\["([^"]+)"\]': r"--real-move \1",
    r'\bend="([^"]+)"': r"--end \1",
    r"use_cash=True": "--use-cash",
    r"\bcash=(?=[-\dA-Z])": "--cash ",
}
_PARAMETERS = {  # the same for `run`
    r"\b(split|real_move)=(\{.+?\}|\[.+?\])": r"-p \1 '\2'",
    r'\b(end|use_cash|cash)=(?=["\dA-Z-])': r"-p \1 ",
    r"--insist\b": """-p reading '{"insist": True}'""",
}


def as_flags(text: str, *, for_notebook: bool = False) -> str:
    """Return a message of the library, with its arguments written as options or parameters."""
    for argument, flag in (_PARAMETERS if for_notebook else _FLAGS).items():
        text = re.sub(argument, flag, text)
    return text


def print_json(facts: dict[str, Any]) -> None:
    """Print one JSON object."""
    if "warnings" in facts:
        facts = facts | {"warnings": list(map(as_flags, facts["warnings"]))}
    print(json.dumps(facts, indent=2, allow_nan=False))


def print_warnings(findings: Iterable[str], *, notes: bool | None = None) -> None:
    """Print each finding on a line of its own. `notes` picks only the notes, or only the rest."""
    for finding in findings:
        is_note = getattr(finding, "severity", None) is Severity.NOTE
        if notes in (None, is_note):
            print(f"{'note' if is_note else 'warning'}: {as_flags(finding)}")


def require_plot_format(path: Path | None) -> None:
    """Refuse a `--plot` whose ending names no format of figure."""
    if path and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot must name a .png, .svg or .pdf file, got {path}")


def save_plot(figure: "Figure", path: Path) -> None:
    """Write a figure in the format that the ending of `path` names."""
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=150)


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say so, once, if a kernel has to be compiled inside the block or the function."""
    from numba.core import event

    class Notice(event.Listener):
        said = False

        def on_start(self, compiling: event.Event) -> None:
            # A kernel that cannot be cached gives a warning of its own.
            if not self.said and getattr(compiling.data["dispatcher"], "cached", False):
                self.said = True
                print(
                    "Compiling the solver. Each method needs this once, and so does the first "
                    "mandate.",
                    file=sys.stderr,
                )

        def on_end(self, _: object) -> None:
            """Nothing to add."""

    with event.install_listener("numba:compile", Notice()):
        yield
