"""What rtproc raises and warns of."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class InputError(ValueError):
    """Something that the user gave is wrong. The message names the key or the cause."""


class RunError(RuntimeError):
    """A run failed while under way. What it had stored is still readable."""


class RtprocWarning(UserWarning):
    """The work goes on, but its result deserves a second look."""


_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def warn(message: str) -> None:
    notes = _notes.get()
    if notes is not None and message not in notes:
        notes.append(message)
    warnings.warn(message, RtprocWarning, stacklevel=2)


@contextmanager
def noting(notes: list[str]) -> Iterator[list[str]]:
    """Also add this thread's warnings to a list, so that a run can keep them."""
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


def install_hint(extra: str) -> str:
    return f'in the rtproc checkout, run: pip install ".[{extra}]"'


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"{purpose} needs {module}; {install_hint(extra)}") from error
