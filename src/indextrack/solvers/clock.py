"""The one clock on which solvers are compared: CPU seconds, without those spent compiling."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

from numba.core.event import install_timer

from indextrack_core.arrays import Ints

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def timed(
    run: Callable[Arguments, Result], *arguments: Arguments.args, **keywords: Arguments.kwargs
) -> tuple[Result, float]:
    """Return the result of ``run(*arguments, **keywords)`` and its CPU seconds, over all threads.

    A call during which numba compiled a kernel, or loaded one from its cache, is made again.
    """
    for _ in range(2):
        compiling: list[float] = []
        with install_timer("numba:compiler_lock", compiling.append):
            start = time.process_time()
            result = run(*arguments, **keywords)
            seconds = time.process_time() - start
        if not compiling:
            break
    return result, seconds


def allowance(budget: float | None) -> float:
    """Return when a run is cut off. One that stops at its budget needs a moment to finish."""
    return 1.1 * budget + 0.02 if budget else math.inf


def overran(budget: float | None) -> str:
    """Return the reason for which a run that was cut off is lost."""
    return f"it overran the time limit of {budget or math.inf:g} s"


class CpuSeconds(float):
    """A time limit that counts this process's CPU time, so that a busy machine takes none of it."""


def clock_of(limit: float | None) -> Callable[[], float]:
    """Return the clock on which a time limit is counted."""
    return time.process_time if isinstance(limit, CpuSeconds) else time.monotonic


def like(limit: float, seconds: float) -> float:
    """Return `seconds` as a time limit on the same clock as `limit`."""
    return CpuSeconds(seconds) if isinstance(limit, CpuSeconds) else seconds


@contextmanager
def deadline(seconds: float | None, stop: Ints) -> Iterator[None]:
    """Set `stop[0]` if the block is still running after `seconds`, which may be `CpuSeconds`."""
    if seconds is None:
        yield
        return
    clock = clock_of(seconds)
    end = clock() + seconds
    ended = threading.Event()

    def watch() -> None:
        while (left := end - clock()) > 0:
            if ended.wait(min(max(left, 0.001), 1.0)):
                return
        stop.fill(1)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
