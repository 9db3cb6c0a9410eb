"""What the user can mend is an `InputError`; what was assumed for them is a `DataWarning`."""

import math
import warnings
from collections.abc import Iterable
from contextvars import ContextVar
from numbers import Real


class InputError(ValueError):
    """Something that the user can mend. The message says what, where and how."""


class SalesError(InputError):
    """A file or table cannot be read as it stands."""


class SettingError(InputError):
    """An argument, flag or notebook parameter has a value that cannot be used."""


class InfeasibleError(InputError):
    """No plan meets the budget, the limits or the target."""


class SolverError(InputError):
    """The chosen solver failed on this problem, or cannot take it."""


class DataWarning(UserWarning):
    """Something was assumed or left out on the user's behalf."""


class Note(str):
    """A sentence on what was assumed, with the `money` at stake: 0 if routine, inf if vital."""

    money: float

    def __new__(cls, text: str, money: float = 0.0) -> "Note":
        note = super().__new__(cls, text)
        note.money = float(money)
        return note


# True while a command runs, so that messages name flags in place of keywords.
ON_COMMAND_LINE = ContextVar("on_command_line", default=False)


def option(name: str, value: object = None) -> str:
    """An option as the user would type it: `--missing gap`, or `missing="gap"` in Python."""
    if ON_COMMAND_LINE.get():
        flag = "--" + name.replace("_", "-")
        return flag if value is None or value is True else f"{flag} {value}"
    if value is None:
        return name
    return f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}"


def warn(message: str) -> None:
    """Issue a `DataWarning`. Call it once per cause, with a count in the message."""
    warnings.warn(DataWarning(message), stacklevel=3)


def number(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above: bool = False,
    below: bool = False,
    whole: bool = False,
) -> float:
    """`value` as a finite float from `low` to `high`; `above` and `below` leave those ends out."""
    if isinstance(value, Real) and not isinstance(value, bool):
        given = float(value)
        inside = (given > low if above else given >= low) and (
            given < high if below else given <= high
        )
        if math.isfinite(given) and inside and (not whole or given.is_integer()):
            return given
    ends = [f"{'above' if above else 'at least'} {low:g}"] if low > -math.inf else []
    ends += [f"{'below' if below else 'at most'} {high:g}"] if high < math.inf else []
    kind = "a whole number" if whole else "a finite number"
    shown = value if isinstance(value, Real) else repr(value)
    raise SettingError(f"{name} is {shown}, but must be {kind} {' and '.join(ends)}".strip() + ".")


def choice(name: str, value: object, allowed: Iterable[str]) -> str:
    """`value`, if it is one of `allowed`."""
    options = list(allowed)
    if not isinstance(value, str) or value not in options:
        raise SettingError(f"{name} is {value!r}, but must be one of: {', '.join(options)}.")
    return value


def count(number_of: int, noun: str) -> str:
    """'1 product' or '1,200 products'."""
    return f"{number_of:,} {noun}{'' if number_of == 1 else 's'}"
