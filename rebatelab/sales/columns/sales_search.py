"""The search for columns in a file of sales, which has more to find than other files."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from rebatelab.errors import SalesError
from rebatelab.sales.columns.joins import could_complete, has_lines
from rebatelab.sales.columns.layouts import PLAIN, WITHOUT_DISCOUNTS, fits
from rebatelab.sales.columns.loose_headers import loosened
from rebatelab.sales.columns.roles import (
    AUTO,
    DATES,
    DISCOUNTS,
    KEY,
    MONEY,
    NAMES,
    NOT_OF_THE_SALE,
    OTHER_KEY,
    SKU,
    VALIDITY,
    key,
    keys,
    looks_like,
    words,
)
from rebatelab.sales.columns.search import PERSONAL, Search, with_role
from rebatelab.sales.columns.wide import WIDE, is_wide
from rebatelab.sales.notes import Notes
from rebatelab.sales.sheet import Sheet

MAX_SPARE = 30
MAX_UNUSED = 40  # the columns without a role whose cells are looked at
TIME = re.compile("(order|sale|transaction|purchase)?time(ofday)?")
STORES = "store, shop, branch, outlet, location, site, channel, sales channel, region, filiale"
_STATUS = """status statut estado situação stato stav durum durumu trạngthái tìnhtrạng tila állapot
    статус состояние κατάσταση حالة סטטוס สถานะ 状态 狀態 ステータス 状態 상태"""
_ANY_STATUS = "|".join(map(key, _STATUS.split()))
STATUS = re.compile(
    f".*({_ANY_STATUS})(code|name|text|description)?|etat|"
    f"({_ANY_STATUS})(?!.*(date|time|at$|id$|reason|note|by$|changed)).*|"
    "(order|payment|fulfil+ment|line|item|sale|transaction|delivery)?(state|stage|outcome|result)"
)
CANCELLED = re.compile(
    "(is|was|order|line|item)*(cancel+ed|void|voided|storniert)(flag|yn|date|at)?"
)
FORM = re.compile(
    "(shoe|clothing|garment|item|product|pack|bottle|cup|drink|pizza|portion)(size|colou?r)|"
    "(product)?(variant|variation)id"
)
# What follows from a sale, or only identifies it, can neither explain nor group sales.
NOT_SPARE = re.compile(
    r"\b(tax|taxes|vat|gst|total|subtotal|amount|sales|revenue|profit|margin|net|netto|gross|brutto|fees?|"
    r"refund\w*|returns?|paid|pay\w*|balance|duties|notes?|comments?|details|date|time|at|"
    r"index|unnamed|row|token|card|pan|employee|staff|cashier|device|risk|orders?|receipt|"
    r"transaction|invoice|fulfil\w*|accepts|taxable|units?|count|source|modifiers|qty|quantity|tags|zip|city)\b"
)


class SalesSearch(Search):
    def match(self, name: str, headers: Sequence[str]) -> tuple[Sheet, dict[str, int]]:
        if not is_wide(headers):
            return super().match(name, headers)
        found = {f"keep:{n}": n for n, header in enumerate(headers) if header or n == 0}
        named = {role: headers[n] for role, n in found.items()}
        return Sheet(name, WIDE, named, False, self.notes), found

    def read_as(self, headers: Sequence[str]) -> list[str]:
        return loosened(headers, self.given)

    def worksheets(self, name: str, tops: Mapping[str, Sequence[str]]) -> list[str]:
        """The sheet of lines, first, and any sheets of their orders and products."""
        sheets, quiet = {}, replace(self, notes=Notes(), partial=True)
        for title, headers in tops.items():
            with suppress(SalesError):
                sheets[title] = quiet.match(title, headers)[0]
        lines = [title for title, sheet in sheets.items() if has_lines(sheet)]
        if len(lines) > 1:  # a list of products may have a quantity, which is their stock
            lines = [each for each in lines if sheets[each].headers.keys() & {*DATES, "order"}]
        if len(lines) == 1 and len(sheets) == len(tops):
            return lines + [
                t for t, each in sheets.items() if could_complete(sheets[lines[0]], each)
            ]
        wide = [title for title, sheet in sheets.items() if sheet.layout is WIDE]
        return wide if wide and not lines else super().worksheets(name, tops)

    def add_further(self, sheet: Sheet, headers: Sequence[str], found: dict[str, int]) -> None:
        """Among the columns still without a role, find names and spare ones, and list the rest."""
        taken = with_role(found)
        free = {key(each): n for n, each in reversed(list(enumerate(headers))) if n not in taken}
        self._add_label(free, found)
        self._add_marks(sheet, free, found)
        self._list_unused(sheet, found)
        # Stores may run different promotions, which must not pass for personal discounts.
        plain_keys = {re.sub("(id|no|num|number|code|name)$", "", k): n for k, n in free.items()}
        if stores := [plain_keys[name] for name in keys(STORES) if name in plain_keys]:
            found["store"] = stores[0]
        if self.partial and not ("units" in found and found.keys() & DATES and "product" in found):
            links = [n for k, n in free.items() if KEY.search(k) and not OTHER_KEY.search(k)]
            found |= {f"link:{n}": n for n in links}

    def _add_label(self, free: Mapping[str, int], found: dict[str, int]) -> None:
        labels = [free[name] for name in keys(NAMES["name"] + ", name") if name in free]
        if labels and "name" not in found:
            # Followed by a variant, even a bare "Name" is not the customer's.
            beside = found.get("variant") == labels[0] + 1 and "product" not in self.given
            found[("name" if "product" in found else "product") if beside else "label"] = labels[0]

    def _add_marks(self, sheet: Sheet, free: Mapping[str, int], found: dict[str, int]) -> None:
        """Statuses, variants and times, whose headers follow a pattern more than a list."""
        coded = "product" in found and SKU.search(key(sheet.listed[found["product"]]))
        for name, n in free.items():
            is_status = STATUS.fullmatch(name) or VALIDITY.fullmatch(name)
            if is_status and not NOT_OF_THE_SALE.search(name):
                found[f"progress:{n}"] = n
            elif CANCELLED.fullmatch(name):
                found.setdefault("cancelled", n)
            elif FORM.fullmatch(name) and sheet.layout is PLAIN and not coded:
                found.setdefault("variant", n)
            elif TIME.fullmatch(name) and self.options.timezone:
                found.setdefault("time", n)

    def _list_unused(self, sheet: Sheet, found: dict[str, int]) -> None:
        """Under headers of its own, any column of a file may turn out to have a role."""
        used = set(found.values())
        for n, header in enumerate(sheet.listed):
            if n in used or not header or PERSONAL.search(key(header)):
                continue
            sheet.unused.append(header)
            if looks_like(header) or (sheet.layout is PLAIN and len(sheet.unused) <= MAX_UNUSED):
                found[f"unused:{n}"] = n
            plain = " ".join(words(re.sub("(?<=[a-z])(?=[A-Z])", " ", header[:200])))
            useless = key(header) in self.known or key(header) == "id" or NOT_SPARE.search(plain)
            if len(sheet.spare) < MAX_SPARE and not useless:
                sheet.spare.append(header)
                if AUTO in self.options.keep:
                    found[f"keep:{header}"] = n

    def check(self, sheet: Sheet, headers: Sequence[str]) -> None:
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
        missing = [need for need, roles in needs.items() if not found & roles]
        if missing and not (missing == ["price"] and sheet.unused):  # its cells may show the price
            hint = ""
            if "order" in found and missing == ["date"]:
                hint = (
                    " If a file of orders has the dates, give it too: they are joined on the order."
                )
            elif "order" in found and "product" in missing:
                hint = (
                    " If a file has these orders' lines, give it too: they are joined on the order."
                )
            self.lacks(sheet, headers, missing, hint)
