"""Writing files safely."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from indextrack.support.errors import InputError

AnyPath: TypeAlias = str | os.PathLike[str]


def require_writable(
    path: AnyPath, *, folder: bool = False, inputs: Iterable[AnyPath] = ()
) -> None:
    """Refuse an output that could not be written. Commands call this before they start work.

    Args:
        path: The output, as the user gave it. Folders on the way to it need not exist yet.
        folder: Whether the output is a folder of files. By default it is one file.
        inputs: Files that the command reads, which the output must not replace.
    """
    try:
        target = _followed(path)
        if target.exists():
            if target.is_dir() != folder or not (folder or target.is_file()):
                what = "a folder" if target.is_dir() else "not a regular file"
                raise InputError(f"Cannot write {path}: it is {'a file' if folder else what}.")
            if any(Path(given).exists() and target.samefile(given) for given in inputs):
                raise InputError(f"The output would overwrite {path}, which is an input.")
            if not os.access(target, os.W_OK):
                raise InputError(f"Cannot write {path}: it is read-only.")
        places = [target, *target.parents] if folder else target.parents
        nearest = next(place for place in places if place.exists())
        # Permissions alone miss a read-only disk, and Windows' access lists. `tempfile` is no help,
        # since on Windows it takes a refusal for a clash of names, and tries almost for ever.
        probe = nearest / f".{uuid.uuid4().hex}"
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


@contextmanager
def atomic(path: AnyPath) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block ends without an error.

    A symbolic link is followed, and a file that is replaced keeps its permissions. The scratch
    name ends like `path`, so writers that choose a format by suffix still work.
    """
    try:
        target = _followed(path)
        replaces = target.exists()
        if replaces:
            require_writable(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(f".{uuid.uuid4().hex}.{Path(path).name[-40:]}")
        try:
            if replaces:  # before anything is written, since the contents may be private
                scratch.touch(mode=0o600)
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if replaces:
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:  # it must name the user's path, and not a scratch file or a link's end
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def _followed(path: AnyPath) -> Path:
    """Return where `path` leads, whether or not a file is there yet."""
    try:
        return Path(os.path.realpath(Path(path).expanduser(), strict=True))
    except FileNotFoundError:
        return Path(os.path.realpath(Path(path).expanduser()))
