"""A user's own function, named as ``file.py:name`` or ``module:name``."""

import hashlib
import importlib.util
import inspect
import io
import numbers
import os
import pickle
import re
import struct
import sys
import sysconfig
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from indextrack.support.errors import InputError, suggestion
from indextrack_core.digests import code_digest, reachable_code

_OURS = [Path(__file__).resolve().parents[2] / name for name in ("indextrack", "indextrack_core")]
_REFERENCE = re.compile(r"(.+\.py|[A-Za-z_][\w.]*):[A-Za-z_]\w*")
_digests: dict[tuple[str, Path], str] = {}  # of the code that each module or file was last run with
_texts: dict[Path, tuple[Any, bytes]] = {}  # each imported file's module spec, and its text then


def _is_ours(file: Path) -> bool:
    return any(map(file.is_relative_to, _OURS))


def is_reference(value: object) -> bool:
    """Tell whether `value` is text of the form ``file.py:name`` or ``module:name``."""
    return isinstance(value, str) and bool(_REFERENCE.fullmatch(value))


@dataclass(frozen=True)
class UserFunction:
    """A function that can be sent to other processes, and that knows when its code has changed.

    One from a file carries the file's text, so a worker on another machine needs no copy of it.
    `code` is a digest of the file and of whatever it imports from its own folder or package.

    One from a module carries the module's public numbers and strings as `settings`. So after
    ``mine.SHRINK = 0.5``, workers use that value too, and results stored with another are not used.
    """

    reference: str
    code: str
    path: Path
    source: bytes | None = field(repr=False)  # None for a module, which every worker imports
    settings: dict[str, Any] = field(default_factory=dict, repr=False, hash=False)
    process: int = field(default_factory=os.getpid, repr=False, compare=False)

    @property
    def digest(self) -> str:
        """A text that changes with the function's code and with its settings."""
        if not self.settings:
            return self.code
        return hashlib.sha256(f"{self.code}{self.settings}".encode()).hexdigest()[:16]

    def __str__(self) -> str:
        return self.reference

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.__wrapped__(*arguments, **keywords)

    @property
    def __name__(self) -> str:
        return self.reference

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        """The function itself. `inspect.signature` looks for it under this name."""
        place, _, name = self.reference.rpartition(":")
        try:
            module = self._module(place)
        except (Exception, SystemExit) as error:
            raise InputError(f"importing {place} failed: {describe_failure(error)}") from error
        function = getattr(module, name, None)
        if not callable(function):
            known = [key for key, value in vars(module).items() if callable(value)]
            raise InputError(f"{place} has no function {name!r}.{suggestion(name, known)}")
        return function

    def _module(self, place: str) -> ModuleType:
        """Return the function's module, run again only if its code has changed."""
        key = f"_indextrack_user_{self.code}"
        if _digests.get((place, self.path)) != self.code:
            with redirect_stdout(sys.stderr):  # our own output may be JSON
                _reload_edited(self.path)
                if self.source is None:
                    importlib.import_module(place)
                else:
                    sys.modules[key] = self._run(key)
                _reload_edited(self.path)  # this notes the text of what was just imported
            _digests[place, self.path] = self.code
        if self.source is not None:
            return sys.modules[key]
        module = importlib.import_module(place)
        if os.getpid() != self.process:
            vars(module).update(self.settings)
        return module

    def _run(self, key: str) -> ModuleType:
        if str(self.path.parent) not in sys.path:  # the file may import those beside it
            sys.path.append(str(self.path.parent))
        module = ModuleType(key)
        module.__file__ = str(self.path)
        sys.modules[key] = module  # dataclasses look their module up while it runs
        try:
            exec(compile(self.source or b"", self.path, "exec"), vars(module))
        finally:
            del sys.modules[key]
        return module


def _reload_edited(path: Path) -> None:
    """Reload the user's modules behind `path` that were edited, and those that import them.

    Each stays the same object, so the user's own name for it goes on working.
    """
    if not path.is_file() or _is_installed(path):  # on another machine, or a library
        return
    texts = reachable_code(path, _OURS)
    names = {file.name for file in texts}
    modules = {}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__") or ""
        if os.path.basename(file) in names and name != "__main__" and module.__spec__:
            modules[Path(file).resolve()] = module
    files = modules.keys() & texts.keys()
    edited = {file for file in files if _was_edited(modules[file], file, texts[file])}
    needs = {file: reachable_code(file, _OURS).keys() for file in files} if edited else {}
    for file in sorted(needs, key=lambda file: len(needs[file])):  # each after what it imports
        if needs[file] & edited:
            with suppress(OSError):  # Python would trust it after an edit within the same second
                os.remove(importlib.util.cache_from_source(str(file)))
            importlib.reload(modules[file])
    _texts.update({file: (modules[file].__spec__, texts[file]) for file in files})


def _was_edited(module: ModuleType, file: Path, text: bytes) -> bool:
    """Tell whether `file`, which now holds `text`, has changed since `module` was made from it."""
    spec, before = _texts.get(file, (None, None))
    if spec is module.__spec__:
        return text != before
    # The user imported it. The compiled copy that Python then saved notes the file's time and size.
    compiled = Path(importlib.util.cache_from_source(str(file)))
    if sys.dont_write_bytecode or not os.access(compiled, os.W_OK):
        return False
    flags, *noted = struct.unpack("<3I", compiled.read_bytes()[4:16])
    return flags == 0 and noted != [int(file.stat().st_mtime), len(text)]


def _is_installed(path: Path) -> bool:
    in_library = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(in_library) or path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())


def load_function(reference: str) -> UserFunction:
    """Return the function that `reference` names, or raise InputError with the cause."""
    if not is_reference(reference):
        raise InputError(f"{reference!r} does not name a function: write file.py:name")
    place = reference.rpartition(":")[0]
    in_file = place.endswith(".py")
    path = Path(place).expanduser().resolve() if in_file else _module_file(place)
    if not path.is_file():
        raise InputError(f"{reference}: there is no file {place}")
    try:
        digest = code_digest(path)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{place} is not valid Python: {error}") from None
    function = UserFunction(reference, digest, path, path.read_bytes() if in_file else None)
    _ = function.__wrapped__  # a wrong name is refused now, before any work is done
    if in_file:
        return function
    values = vars(sys.modules[place]).items()
    settings = {name: value for name, value in values if _is_setting(name, value)}
    return replace(function, settings=settings)


def resolved(value: Any) -> Any:
    """Return the function that `value` names if it is a reference, and otherwise `value`."""
    return load_function(value) if is_reference(value) else value


def _is_setting(name: str, value: object) -> bool:
    return not name.startswith("_") and isinstance(value, numbers.Number | str | None)


def _module_file(module: str) -> Path:
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):
        spec = None
    if spec is None or not (spec.origin or "").endswith(".py"):
        raise InputError(
            f"there is no Python module {module!r}. For a file, write {module}.py before the colon"
        )
    return Path(str(spec.origin)).resolve()


def digest_of(function: Callable[..., Any]) -> str:
    """Return a digest of a user's function, even of one without a file, as in a notebook.

    The pickle of such a one holds its code and the values that it uses. What it imports is pickled
    by name alone, so the text of those files is added.
    """
    if isinstance(function, UserFunction):
        return function.digest
    files = set()

    class Watcher(cloudpickle.Pickler):
        def persistent_id(self, part: object) -> None:
            module = inspect.getmodule(part) if callable(part) or inspect.ismodule(part) else None
            file = getattr(module, "__file__", None) or ""
            if file.endswith(".py") and getattr(module, "__name__", "") != "__main__":
                files.add(file)

    pickled = io.BytesIO()
    try:
        Watcher(pickled).dump(function)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"{name_of(function)} cannot be sent to a worker: {error}") from None
    libraries = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))
    texts = sorted(code_digest(file) for file in files if not file.startswith(libraries))
    return hashlib.sha256(pickled.getvalue() + "".join(texts).encode()).hexdigest()[:32]


def name_of(function: object) -> str:
    """Return what messages and tables call a function, or a method given by its name."""
    return getattr(function, "__name__", None) or str(function)


def describe_failure(error: BaseException) -> str:
    """Return an error from a user's code in one line: its type, its message and its place."""
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not _is_ours(Path(frame.filename))]
    if not theirs:
        return text
    last_own = [frame for frame in theirs if frame.filename == theirs[0].filename][-1]
    return f"{text} ({Path(last_own.filename).name}, line {last_own.lineno})"
