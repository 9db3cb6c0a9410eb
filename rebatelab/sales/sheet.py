"""The cells of one table while it is being read, and how to point at one of them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rebatelab._compat import keep_old_names
from rebatelab.arrays import Floats, Ints
from rebatelab.errors import SalesError, count
from rebatelab.sales.columns.layouts import Layout
from rebatelab.sales.notes import Notes

MIN_LOST = 10  # fewer rows than this are no large part of any file


@dataclass
class Sheet:
    """The wanted columns of one file, named by role and indexed by the row that its user sees.

    Further columns of one role are "product:1", "product:2"; a kept column is "keep:NAME".
    """

    name: str
    layout: Layout
    headers: dict[str, str]
    private: bool  # it has customers' details, which a shifted row could put in any column
    notes: Notes
    cells: pd.DataFrame = field(default_factory=pd.DataFrame)
    typed: bool = False  # a DataFrame or Parquet file, whose text is meant as text
    delimited: bool = False  # CSV or its kin
    decimal: str | None = None  # the mark to assume where the cells leave it open
    units: dict[str, set[str]] = field(default_factory=dict)  # role: "%", "$", "eur", ...
    unused: list[str] = field(default_factory=list)  # the headers that have no role
    idle: set[str] = field(default_factory=set)  # those of them that hold nothing new
    explained: set[str] = field(default_factory=set)  # those that are the sale's own, so no control
    spare: list[str] = field(default_factory=list)  # those of them that `keep="auto"` looks at
    of_orders: set[str] = field(default_factory=set)  # roles that came from a table of orders
    origins: dict[str, str] = field(default_factory=dict)  # role: the other table that it is from
    listed: Sequence[str] = ()  # all the headers of the file
    optional: bool = False  # a further worksheet, which is of use only if it joins the lines

    def __contains__(self, role: str) -> bool:
        return role in self.cells

    def __getitem__(self, role: str) -> Floats:
        return np.asarray(self.cells[role].array)

    def roles(self, family: str) -> list[str]:
        return [role for role in self.cells if role.partition(":")[0] == family]

    def orders(self) -> Ints:
        """A number for each order. A line without an order is an order of its own."""
        codes = self.cells["order"].array.codes.astype(np.int64)
        return np.where(codes < 0, codes.max(initial=0) + 1 + np.arange(len(codes)), codes)

    def forget(self, *roles: str) -> None:
        """Stop using columns, so that the report does not list them either."""
        self.cells = self.cells.drop(columns=list(roles), errors="ignore")
        self.headers = {role: name for role, name in self.headers.items() if role not in roles}

    def set_aside(self, role: str, idle: bool = False) -> None:
        """Stop using a column that turned out not to be what its header said, or to be `idle`."""
        if role in self.headers:
            self.unused.append(self.headers[role])
            if idle or (self.cells[role].dtype == float and not (np.abs(self[role]) > 0).any()):
                self.idle.add(self.headers[role])
            self.forget(role)

    def rename(self, role: str, new: str) -> None:
        """Give a column another role, in place of any that had it."""
        self.forget(new)
        self.cells = self.cells.rename(columns={role: new})
        self.headers[new], self.units[new] = self.headers.pop(role), self.units.pop(role, set())

    def place(self, rows: ArrayLike) -> str:
        """Where the first of the marked rows is."""
        return f"{self.name}, row {self.cells.index[np.argmax(rows)]}"

    def quote(self, rows: ArrayLike, role: str) -> str:
        """The first marked cell, unless it might say something about a customer."""
        value: Any = self.cells[role].iloc[int(np.argmax(rows))]
        if pd.isna(value):
            return "the cell"
        if isinstance(value, float):
            return f"{value:.12g}"
        hidden = self.private and re.search(r"[^\W\d]{2}|@|\d{3}\D*\d{3}\D*\d{4}", str(value))
        return "the cell" if hidden else f'"{str(value).strip()[:40]}"'

    def refuse(self, rows: ArrayLike, role: str, problem: str) -> None:
        """Stop at the first of the marked cells, if there is one."""
        if total := int(np.count_nonzero(rows)):
            more = f" {count(total, 'row')} are like this." if total > 1 else ""
            origin = f" of {self.origins[role]}" if role in self.origins else ""
            raise SalesError(
                f'{self.place(rows)}, column "{self.headers[role]}"{origin}: '
                f"{self.quote(rows, role)} {problem}{more}"
            )

    def fail(self, problem: str) -> NoReturn:
        raise SalesError(f"{self.name}: {problem}")

    def note(self, rows: ArrayLike, sentence: str) -> None:
        if total := int(np.count_nonzero(rows)):
            self.notes.add(sentence, total, self.place(rows))

    def doubt(self, rows: ArrayLike, sentence: str) -> None:
        if total := int(np.count_nonzero(rows)):
            self.notes.doubt(sentence, total, self.place(rows))

    def refuse_loss(self, rows: ArrayLike, header: str, problem: str, share: float) -> None:
        """Stop if the marked rows, which are about to be left out, are over this share of all."""
        if (lost := int(np.count_nonzero(rows))) >= max(MIN_LOST, share * len(self.cells)):
            raise SalesError(
                f"{self.name}: {lost:,} of {len(self.cells):,} rows would be lost, from row "
                f'{self.cells.index[np.argmax(rows)]} on, because "{header}" {problem}'
            )

    def drop(self, rows: ArrayLike, what: str | None, odd: bool = False) -> None:
        """Leave out the marked rows, and count them as `what`. If `odd`, they may be lost sales."""
        if np.any(rows):
            if what:
                self.note(rows, sentence := f"Left out {{}} {what}.")
                self.notes.losses |= {sentence} if odd else set()
            self.cells = self.cells[~np.asarray(rows)]


keep_old_names(__name__)
