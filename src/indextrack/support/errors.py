"""Every error and warning of the package, the core's among them, and a check of arguments."""

from typing import Any, TypeVar

from indextrack_core.errors import DataError as DataError
from indextrack_core.errors import IndexTrackError as IndexTrackError
from indextrack_core.errors import InputError as InputError
from indextrack_core.errors import SolverError as SolverError
from indextrack_core.errors import suggestion as suggestion


class InfeasibleError(InputError):
    """No portfolio can meet the mandate, or none that does was found."""


class ImpossibleError(InfeasibleError):
    """It is proven that no portfolio can meet the mandate."""


class BreachError(SolverError):
    """A solver's weights, one for every stock, break the limits that it was given."""

    weights: Any


class IgnoredOptionWarning(UserWarning):
    """A setting was given to a method that does not take it."""


class SeriousWarning(UserWarning):
    """A finding that should be checked before trading."""


Settings = TypeVar("Settings")


def or_default(given: object, kind: type[Settings]) -> Settings:
    """Return `given`, or ``kind()`` if it is None. Refuse a value of any other type."""
    if given is None:
        return kind()
    if not isinstance(given, kind):
        name = kind.__name__
        raise InputError(
            f"{name.lower()} must be a {name}, not {type(given).__name__}: "
            f"write {name.lower()}={name}(...)."
        )
    return given
