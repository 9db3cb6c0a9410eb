"""What the user has said about how to read a file."""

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


def mapping(role: str, header: str = "HEADER") -> str:
    """How to say which column has a role, on the command line or in Python."""
    if ON_COMMAND_LINE.get():
        return f'--column {role}="{header}"'
    return f'columns={{"{role}": "{header}"}}'
