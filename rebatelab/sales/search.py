"""Which of a file's columns has which role."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from rebatelab.errors import SalesError, choice
from rebatelab.sales.cells import CURRENCIES
from rebatelab.sales.layouts import PLAIN, WITHOUT_DISCOUNTS, fits
from rebatelab.sales.roles import (
    ANYWHERE,
    AUTO,
    DATES,
    DISCOUNTS,
    EXTRAS,
    FAMILIES,
    MONEY,
    NAMES,
    SEVERAL,
    key,
    keys,
    words,
)
from rebatelab.sales.sheet import Layout, Notes, Options, Sheet, mapping

MAX_SPARE = 30
PERSONAL = re.compile(
    "customer|client|buyer|mail|billing|ship|address|phone|recipient|kunde|^name$"
)
STORES = "store, shop, branch, outlet, location, site, channel, sales channel, region, filiale"
STATUS = re.compile(".*status|(order|payment|fulfil+ment|line|item)state|statut|estado")
NOT_OF_THE_SALE = re.compile(
    "customer|client|member|loyalty|marital|account|product|listing|stock|inventory|coupon|promo|"
    "discount|subscription|review|tax|return|refund|cancel|dispute|warranty|mail|sync"
)
# What follows from a sale, or only identifies it, can neither explain nor group sales.
NOT_SPARE = re.compile(
    r"\b(tax|taxes|vat|gst|total|subtotal|amount|sales|revenue|profit|margin|net|gross|fees?|"
    r"refund\w*|returns?|paid|pay\w*|balance|duties|notes?|comments?|details|date|time|at|"
    r"index|unnamed|row|token|card|pan|employee|staff|cashier|device|risk|orders?|receipt|"
    r"transaction|invoice|fulfil\w*|accepts|taxable|units?|count|source|modifiers|qty|quantity|tags|zip|city)\b"
)


@dataclass(frozen=True)
class Search:
    """The columns to look for in a file."""

    options: Options
    notes: Notes
    names: Mapping[str, str]
    layouts: Sequence[Layout] = ()
    enough: int = 2  # known headers that make a worksheet a candidate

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
        sheet = Sheet(name, layout, {}, any(map(PERSONAL.search, present)), self.notes)
        found = {}
        for role, header in self.given.items():
            places = [n for n, each in enumerate(headers) if each == header.strip()]
            places = places or [n for n, each in enumerate(present) if each == key(header) != ""]
            if not places:
                sheet.fail(f'there is no column "{header}". {_listing(headers)}')
            found[role] = _only(sheet, headers, places)

        taken = {n for role, n in found.items() if not role.startswith("keep:")}
        settled = {role for family in FAMILIES if found.keys() & family for role in family}
        settled |= found.keys() | ({"name"} if "product" in found else set())
        names = dict(self.names)
        if layout is not PLAIN:
            names = {role: names[role] for role in ANYWHERE} | dict(layout.columns)
        for role, listed in names.items():
            groups = [
                [n for n, each in enumerate(present) if each == wanted and n not in taken]
                for wanted in dict.fromkeys(keys(listed))
                if wanted and wanted in present and role not in settled
            ]
            if role in EXTRAS:  # a "Product ID" is the parent only beside a SKU, for one
                used = {n for each, n in found.items() if not each.startswith("keep:")}
                groups = [[n for n in group if n not in used] for group in groups]
            if groups := [group for group in groups if group]:
                if role not in EXTRAS:
                    _only(sheet, headers, groups[0])
                found |= _choose(sheet, role, headers, [n for group in groups for n in group])

        if "product" not in found and "name" in found:
            found["product"] = found.pop("name")
        if self.layouts:
            self.add_further(sheet, headers, found)
        sheet.headers = {role: headers[n] for role, n in found.items()}
        sheet.units = {r: CURRENCIES.keys() & words(h)[-1:] for r, h in sheet.headers.items()}
        self.check(sheet, headers)
        return sheet, found

    def add_further(self, sheet: Sheet, headers: Sequence[str], found: dict[str, int]) -> None:
        """Among the columns still without a role, find names and spare ones, and list the rest."""
        taken = {n for role, n in found.items() if not role.startswith("keep:")}
        free = {key(each): n for n, each in reversed(list(enumerate(headers))) if n not in taken}
        labels = [free[name] for name in keys(NAMES["name"] + ", name") if name in free]
        if labels and "name" not in found:
            found["label"] = labels[0]
        for name, n in free.items():
            if STATUS.fullmatch(name) and not NOT_OF_THE_SALE.search(name):
                found[f"progress:{n}"] = n
        used = set(found.values())
        for n, header in enumerate(headers):
            if n in used or not header or PERSONAL.search(key(header)):
                continue
            sheet.unused.append(header)
            plain = " ".join(words(header[:200]))
            useless = key(header) in self.known or key(header) == "id" or NOT_SPARE.search(plain)
            if len(sheet.spare) < MAX_SPARE and not useless:
                sheet.spare.append(header)
                if AUTO in self.options.keep:
                    found[f"keep:{header}"] = n
        # Stores may run different promotions, which must not pass for personal discounts.
        plain_keys = {re.sub("(id|no|num|number|code|name)$", "", k): n for k, n in free.items()}
        if stores := [plain_keys[name] for name in keys(STORES) if name in plain_keys]:
            found["store"] = stores[0]

    def check(self, sheet: Sheet, headers: Sequence[str]) -> None:
        """Refuse a file that lacks a column, before its rows are read."""
        found, present = sheet.headers.keys(), [key(header) for header in headers]
        if not (found & DISCOUNTS or self.options.infer_price or self.options.columns):
            for layout in WITHOUT_DISCOUNTS:
                if fits(layout, present) and not (
                    "product" in found and found & {"regular", "gross"}
                ):
                    sheet.fail(
                        f"this looks like {layout.name}, which has no discount per product, so it "
                        "cannot support a fit. Export order lines with their discounts instead."
                    )
        needs = {"product": ("product",), "date": DATES, "units": ("units",), "price": MONEY}
        if missing := [need for need, roles in needs.items() if not found & roles]:
            self.lacks(sheet, headers, missing)

    def lacks(self, sheet: Sheet, headers: Sequence[str], roles: Sequence[str]) -> None:
        sheet.fail(
            f"found no column for {' or '.join(roles)}. {_listing(headers)} "
            f"Name each with {mapping(roles[0])}."
        )


def _only(sheet: Sheet, headers: Sequence[str], places: list[int]) -> int:
    if len(places) > 1:
        sheet.fail(
            f'columns {places[0] + 1} and {places[1] + 1} are both called "{headers[places[0]]}". '
            "Rename or remove one."
        )
    return places[0]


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
