"""Running a user's solver in a process of its own, which can be stopped and may crash.

This guards the scores against accidents. It is no protection against code that means harm.
"""

import inspect
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import IO, Any

import cloudpickle
import numpy as np
import psutil

from indextrack.solvers import Search, Solution, basket_weights
from indextrack.solvers.clock import allowance, overran
from indextrack.solvers.interface import Solver, call, repriced
from indextrack.support.errors import IndexTrackError, InputError, SolverError
from indextrack.support.functions import UserFunction, describe_failure, name_of
from indextrack_core.arrays import Floats
from indextrack_core.threads import one_thread

LOADING_SECONDS = 120.0  # for starting Python and importing the solver
_LOOK_SECONDS = 0.1  # between two looks at a running solver

# A process that `multiprocessing` spawns runs its parent's script again, under another name. So
# it too loads the solver, and can find the functions that it is handed.
_SCRIPT = """
import sys
sys.path[:] = {path!r}
from indextrack.solvers import sandbox as _sandbox
if __name__ == "__main__":
    _sandbox.serve(globals())
else:
    _sandbox.load(globals())
"""


class Sandbox:
    """A process that has loaded a `pickled` solver. A crash or an overrun closes it.

    `spent` is the CPU seconds of the last run, with those of any processes that the solver started.
    """

    def __init__(self, pickled: bytes) -> None:
        self.pickled = pickled
        self.closed = False
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        script = Path(self._folder.name, "sandbox_main.py")
        script.write_text(_SCRIPT.format(path=list(map(os.path.abspath, sys.path))), "utf-8")
        script.with_suffix(".pickle").write_bytes(pickled)
        self._process = psutil.Popen(
            [sys.executable, str(script)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # so that its children can be found after it has crashed
        )
        self._seen: set[psutil.Process] = set()
        self._replies = _received(self._process.stdout)
        try:
            if failure := self._reply(LOADING_SECONDS):
                raise failure
        except BaseException:
            self.close()
            raise

    def run(
        self, q: Floats, k: int, budget: float | None, options: dict[str, Any]
    ) -> tuple[Solution, float]:
        """Return the checked answer and the seconds that passed. SolverError says why not."""
        others = self._cpu_seconds(own=False)
        with suppress(OSError):  # it has ended, which `_reply` notices
            _send(self._process.stdin, (q, k, options))
        answer, own_seconds, elapsed = self._reply(budget)
        self.spent = own_seconds + max(self._cpu_seconds(own=False) - others, 0.0)
        if isinstance(answer, str):
            raise SolverError(answer)
        return repriced(answer, q, k), elapsed

    def close(self) -> None:
        """End the process, and all that it has started."""
        if not self.closed:
            self._family()
            _kill(self._seen, group=self._process.pid)
            self._process.wait()
            with suppress(OSError):
                self._process.stdin.close()
            self._folder.cleanup()
            self.closed = True

    def _reply(self, budget: float | None) -> Any:
        """Watch the process until it replies. It may compute for its budget, or idle as long."""
        start = self._cpu_seconds()
        self.spent = 0.0
        idle = 0.0
        # On a busy machine, a process that is ready to run may seem idle for a moment.
        while self.spent <= allowance(budget) and idle <= max(allowance(budget), 1.0):
            with suppress(queue.Empty):
                return self._replies.get(timeout=_LOOK_SECONDS)
            if self._process.poll() is not None:
                self.close()
                raise SolverError("it crashed or ended its process")
            spent = self._cpu_seconds() - start
            if spent <= self.spent:
                idle += _LOOK_SECONDS
            self.spent = max(spent, self.spent)
        self.close()
        raise SolverError(overran(budget))

    def _family(self) -> list[psutil.Process]:
        """Return the process and its descendants, and note them for `close`."""
        family = [self._process]
        with suppress(psutil.Error):
            family += self._process.children(recursive=True)
        self._seen.update(family)
        return family

    def _cpu_seconds(self, *, own: bool = True) -> float:
        """Return the family's CPU time, with that of ended children. `own` includes the head's."""
        total = 0.0
        for member in self._family():
            with suppress(psutil.Error):
                times = member.cpu_times()
                total += times.children_user + times.children_system
                if own or member is not self._process:
                    total += times.user + times.system
        return total


def sandbox_for(solver: str | Solver) -> Sandbox:
    """Return a process that has loaded `solver`, or raise InputError with the cause."""
    try:
        with suppress(ModuleNotFoundError):  # its module was run from a file, and not imported
            return Sandbox(cloudpickle.dumps(solver))
        return Sandbox(_with_its_module(solver))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name_of(solver)} could not be loaded: {error}") from None


def reason_for(error: BaseException) -> str:
    """Return the reason for which a run that ended in `error` is lost."""
    is_ours = isinstance(error, IndexTrackError)
    return str(error) if is_ours else f"it raised {describe_failure(error)}"


def _with_its_module(solver: Any) -> bytes:
    """Return the solver as bytes that include what it uses of its own module."""
    module = sys.modules[getattr(solver, "func", solver).__module__]
    cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(solver)
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def _kill(processes: Iterable[psutil.Process], group: int) -> None:
    """End `processes`, and then the rest of the group, which holds any that lost their parent."""
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    if sys.platform != "win32":  # which has no such groups
        with suppress(OSError):
            os.killpg(group, signal.SIGKILL)


def _send(stream: IO[bytes], value: Any) -> None:
    stream.write(pickle.dumps(value))
    stream.flush()


def _received(stream: IO[bytes], *, end_with_it: bool = False) -> "queue.Queue[Any]":
    """Return a queue of what arrives on `stream`. `end_with_it` ends our family when it closes."""
    arrived: queue.Queue[Any] = queue.Queue()

    def read() -> None:
        with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                arrived.put(pickle.load(stream))
        if end_with_it:
            _kill(psutil.Process().children(recursive=True), group=os.getpid())
            os._exit(1)

    threading.Thread(target=read, daemon=True).start()
    return arrived


# What follows runs in the other process.


def load(main: dict[str, Any]) -> Solver:
    """Return the solver, and let `pickle` find its module's functions by name, as pools need."""
    pickled = Path(main["__file__"]).with_suffix(".pickle").read_bytes()
    solver = Search(pickle.loads(pickled)).solver
    function = inspect.unwrap(getattr(solver, "func", solver))
    names = getattr(function, "__globals__", {})
    home = names.get("__name__")
    has_helpers = any(getattr(value, "__module__", None) == home for value in names.values())
    if home == "__main__":  # a script's or a notebook's
        main.update({name: value for name, value in names.items() if not name.startswith("__")})
    elif home and home not in sys.modules and has_helpers:  # they came by value
        sys.modules[home] = ModuleType(home)
        vars(sys.modules[home]).update(names)
    elif home and isinstance(solver, UserFunction) and solver.source is not None:
        cloudpickle.register_pickle_by_value(sys.modules[home])  # for joblib's workers
    return solver


def serve(main: dict[str, Any]) -> None:
    """Load the solver, and answer jobs until the parent ends. What is printed goes to stderr."""
    jobs = _received(os.fdopen(os.dup(0), "rb"), end_with_it=True)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    try:
        solver = load(main)
        basket_weights(np.eye(1), np.zeros(1, np.int64))  # so that no run pays for loading it
    except (InputError, ModuleNotFoundError) as error:
        _send(replies, error)
    except Exception as error:
        _send(replies, SolverError(describe_failure(error)))
    else:
        _send(replies, None)
    while True:
        q, k, options = jobs.get()
        with one_thread():
            began = time.perf_counter()
            start = time.process_time()
            answer: Solution | str
            try:
                found = call(solver, q, k, **options)
                answer = Solution(found.basket, found.weights / found.weights.sum(), np.inf)
            except BaseException as error:  # whatever it raises, the other rows go on
                answer = reason_for(error)
            _send(replies, (answer, time.process_time() - start, time.perf_counter() - began))
