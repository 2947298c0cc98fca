"""What rtproc raises and warns of."""

import importlib
import warnings
from types import ModuleType


class InputError(ValueError):
    """Something that the user gave is wrong. The message names the key or the cause."""


class RunError(RuntimeError):
    """A run failed while under way. What it had stored is still readable."""


class RtprocWarning(UserWarning):
    """The work goes on, but its result deserves a second look."""


def warn(message: str) -> None:
    warnings.warn(message, RtprocWarning, stacklevel=2)


def install_hint(extra: str) -> str:
    return f'in the rtproc checkout, run: pip install ".[{extra}]"'


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"{purpose} needs {module}; {install_hint(extra)}") from error
