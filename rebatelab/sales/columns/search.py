"""Which of a file's columns has which role."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from rebatelab.errors import SalesError, choice
from rebatelab.sales.columns.layouts import PLAIN, Layout, fits
from rebatelab.sales.columns.roles import (
    ANYWHERE,
    AUTO,
    CURRENCIES,
    DISCOUNTS,
    EXTRAS,
    FAMILIES,
    MONEY,
    SEVERAL,
    key,
    keys,
    words,
)
from rebatelab.sales.columns.wide import ADVICE
from rebatelab.sales.notes import Notes
from rebatelab.sales.options import Options, mapping
from rebatelab.sales.sheet import Sheet

PERSONAL = re.compile(
    "customer|client|buyer|mail|billing|ship|address|phone|recipient|kunde|^name$"
)


@dataclass(frozen=True)
class Search:
    """The columns to look for in a file."""

    options: Options
    notes: Notes
    names: Mapping[str, str]
    layouts: Sequence[Layout] = ()
    enough: int = 2  # known headers that make a worksheet a candidate
    partial: bool = False  # a table may lack columns, since another may have them

    @cached_property
    def given(self) -> dict[str, str]:
        """The user's own mapping, one header to a role."""
        given: dict[str, str] = {}
        for role, headers in self.options.columns.items():
            choice("A column's role", role, [name for name in self.names if name != "regular"])
            role = "regular" if role == "price" and "regular" in self.names else role
            several = list(headers) if isinstance(headers, list | tuple) else [headers]
            if len(several) != 1 and role not in SEVERAL:
                raise SalesError(f"The role {role} takes one column, but has {len(several)}.")
            given |= {f"{role}:{n}".removesuffix(":0"): str(h) for n, h in enumerate(several)}
        given |= {f"leave:{header}": header for header in self.options.left_out}
        return given | {f"keep:{name}": name for name in self.options.keep if name != AUTO}

    @cached_property
    def known(self) -> set[str]:
        tables = [self.names, *(layout.columns for layout in self.layouts)]
        lists = [names for table in tables for role, names in table.items() if role not in EXTRAS]
        listed = {name for names in lists for name in keys(names)}
        return (listed | set(map(key, self.given.values()))) - {""}

    def score(self, row: Sequence[object]) -> int:
        """How many cells of a row are headers that we know."""
        return len({key(cell) for cell in row if isinstance(cell, str)} & self.known)

    def match(self, name: str, headers: Sequence[str]) -> tuple[Sheet, dict[str, int]]:
        """An empty sheet for a file with these headers, and the position of each role's column."""
        present = [key(header) for header in headers]
        layout = next((each for each in self.layouts if fits(each, present)), PLAIN)
        private = any(map(PERSONAL.search, present))
        sheet = Sheet(name, layout, {}, private, self.notes, listed=headers)
        found = self._named_by_user(sheet)
        self._add_known(sheet, found)
        if "product" not in found and "name" in found:
            found["product"] = found.pop("name")
        self.add_further(sheet, headers, found)
        sheet.headers = {role: headers[n] for role, n in found.items()}
        sheet.units = {r: CURRENCIES.keys() & words(h)[-1:] for r, h in sheet.headers.items()}
        if not self.partial:
            self.check(sheet, headers)
        return sheet, found

    def _named_by_user(self, sheet: Sheet) -> dict[str, int]:
        found, headers = {}, sheet.listed
        for role, header in self.given.items():
            places = [n for n, each in enumerate(headers) if each == header.strip()]
            places = places or [
                n for n, each in enumerate(headers) if key(each) == key(header) != ""
            ]
            if places:
                found[role] = _only(sheet, headers, places)
        if not self.partial:
            self.check_given(sheet)
        return found

    def _add_known(self, sheet: Sheet, found: dict[str, int]) -> None:
        """Give each role that the user has left open the best header that it has in the file."""
        headers, names = sheet.listed, dict(self.names)
        present = self.read_as(headers) if sheet.layout is PLAIN else list(map(key, headers))
        if sheet.layout is not PLAIN:
            names = {role: names[role] for role in ANYWHERE} | dict(sheet.layout.columns)
        settled = {role for family in FAMILIES if found.keys() & family for role in family}
        settled |= found.keys() | ({"name"} if "product" in found else set())
        named = with_role(found)
        for role in (role for role in names if role not in settled):
            # A "Product ID" is the parent only beside a SKU, for one.
            taken = with_role(found) if role in EXTRAS else named
            if groups := _called(names[role], present, taken):
                groups = [_without_tax(headers, group) for group in groups]
                if role not in EXTRAS:
                    _only(sheet, headers, groups[0])
                found |= _choose(sheet, role, headers, [n for group in groups for n in group])

    def read_as(self, headers: Sequence[str]) -> list[str]:
        """The key that each header counts as, in a file that is in no shop's layout."""
        return [key(header) for header in headers]

    def check_given(self, sheet: Sheet) -> None:
        present = set(map(key, sheet.listed)) - {""}
        for header in self.given.values():
            if header.strip() not in sheet.listed and key(header) not in present:
                sheet.fail(f'there is no column "{header}". {_listing(sheet.listed)}')

    def add_further(self, sheet: Sheet, headers: Sequence[str], found: dict[str, int]) -> None:
        """Add to `found` any columns that are wanted besides those with a role's own header."""

    def check(self, sheet: Sheet, headers: Sequence[str]) -> None:
        """Refuse a file that lacks a column, before its rows are read."""

    def worksheets(self, name: str, tops: Mapping[str, Sequence[str]]) -> list[str]:
        """The titles of the worksheets to read, given each one's row of headers."""
        scores = {title: self.score(row) for title, row in tops.items()}
        needed = min(self.enough, max(scores.values()))
        titles = [title for title, score in scores.items() if score >= needed]
        if len(titles) > 1:
            raise SalesError(
                f"{name} has several sheets that could be meant: {', '.join(titles)}. "
                f'Pass --sheet "{titles[0]}" (sheet="{titles[0]}").'
            )
        return titles

    def lacks(
        self, sheet: Sheet, headers: Sequence[str], roles: Sequence[str], hint: str = ""
    ) -> None:
        sheet.fail(
            f"found no column for {' or '.join(roles)}. {_listing(headers)} "
            f"{self.naming(roles[0])}{hint}"
        )

    def naming(self, role: str) -> str:
        """How the user can say which column has a role."""
        return f"Name each with {mapping(role)}."


def with_role(found: Mapping[str, int]) -> set[int]:
    """The columns that have a role. Keeping a column, or leaving rows out by it, is none."""
    return {n for role, n in found.items() if not role.startswith(("keep:", "leave:"))}


def _called(names: str, present: Sequence[str], taken: set[int]) -> list[list[int]]:
    """For each of these names that free columns have, the places of those columns."""
    wanted = [name for name in dict.fromkeys(keys(names)) if name and name in present]
    groups = ([n for n, k in enumerate(present) if k == name and n not in taken] for name in wanted)
    return [group for group in groups if group]


def _only(sheet: Sheet, headers: Sequence[str], places: list[int]) -> int:
    if len(places) > 1:
        sheet.fail(
            f'columns {places[0] + 1} and {places[1] + 1} are both called "{headers[places[0]]}". '
            + (
                "Rename or remove one."
                if len(places) == 2
                else f"Is there one per period? {ADVICE}"
            )
        )
    return places[0]


def _without_tax(headers: Sequence[str], places: list[int]) -> list[int]:
    """Of an amount that is given both with tax and without, the one without."""
    plain = [n for n in places if not re.search(r"(?i)(\b|_)inc?l?[._ ]+(vat|tax|gst)", headers[n])]
    return plain or places


def _choose(sheet: Sheet, role: str, headers: Sequence[str], places: list[int]) -> dict[str, int]:
    """Among several columns that could have one role, take all, take the best, or ask."""
    if role in ("status", "variant"):
        return {f"{role}:{n}".removesuffix(":0"): place for n, place in enumerate(places)}
    if len(places) > 1 and sheet.layout is PLAIN:
        best, other = headers[places[0]], headers[places[1]]
        doubt = f'both "{best}" and "{other}" could be the {role} column'
        if role in ("units", *DISCOUNTS):
            sheet.fail(f"{doubt}. Choose one, as in {mapping(role, best)}.")
        if role in ("date", *MONEY) and role != "total":
            how = mapping("price" if role == "regular" else role, other)
            sheet.notes.add(f'Preferred "{best}", though {doubt}. To change that, pass {how}.')
    return {role: places[0]}


def _listing(headers: Sequence[str]) -> str:
    """The headers for a message, unless they are a row of data, which may be about a customer."""
    named = [header for header in headers if header]
    if len(named) < 2 or any(re.fullmatch(r"\W*\d[\d\W]*|.*@.*\..*", each) for each in named):
        return "The table needs a row of column names at its top."
    return f"Its columns are: {', '.join(each[:40] for each in named[:40])}."
