"""The command line. A command's module is imported only when it runs, so `--help` is instant."""

import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence

from indextrack.cli.options import parser
from indextrack.cli.output import as_flags
from indextrack.support.errors import (
    IgnoredOptionWarning,
    IndexTrackError,
    InputError,
    SeriousWarning,
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input, 1 if a solver fails and 130 on Ctrl-C."""
    args = parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a ticker that the terminal cannot spell
        sys.stdout.reconfigure(errors="backslashreplace")
    for printed in (IgnoredOptionWarning, SeriousWarning):  # with the other findings
        warnings.simplefilter("ignore", printed)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"  # no source lines
    try:
        command = pkgutil.resolve_name(f"indextrack.cli.{args.command}")
        return command(args) or 0
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (IndexTrackError, OSError, MemoryError) as error:
        message = as_flags(str(error), for_notebook=args.command == "run:run")
        print(f"error: {message or 'out of memory'}", file=sys.stderr)
        return 2 if isinstance(error, InputError | OSError) else 1
    except KeyboardInterrupt as stop:
        print(f"stopped: {stop}" if stop.args else "stopped", file=sys.stderr)
        return 130
