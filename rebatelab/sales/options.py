"""What the user has said about how to read a file."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from rebatelab.errors import ON_COMMAND_LINE


@dataclass(frozen=True)
class Options:
    """The keywords of `read_sales`, which documents them."""

    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    keep: Sequence[str] = ()
    discount: str | None = None
    infer_price: bool = False
    day_first: bool | None = None
    week_one: pd.Timestamp | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    period: str | None = None
    variants: bool = False
    timezone: str | None = None
    all_posted: bool = False
    keep_non_goods: bool = False
    leave_out: Mapping[str, object] = field(default_factory=dict)

    @property
    def left_out(self) -> dict[str, list[str]]:
        """`leave_out`, with a list of texts under each header."""
        return {
            str(header): [*map(str, values if isinstance(values, list | tuple | set) else [values])]
            for header, values in self.leave_out.items()
        }


def mapping(role: str, header: str = "HEADER") -> str:
    """How to say which column has a role, on the command line or in Python."""
    if ON_COMMAND_LINE.get():
        quoted = shlex.quote(header) if set(header) & set('"$`\\!') else f'"{header}"'
        return f"--column {role}={quoted}"
    return f'columns={{"{role}": "{header}"}}'


def leaving_out(header: str, value: str) -> str:
    """How to leave out the rows that have a value in a column."""
    if ON_COMMAND_LINE.get():
        return f"--leave-out {shlex.quote(f'{header}={value}')}"
    return f"leave_out={ ({header: value})!r}"
