"""Columns that say whether a line was a sale. A value that we do not know is shown to the user."""

import math
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from rebatelab.arrays import Mask
from rebatelab.errors import Note
from rebatelab.sales.columns.roles import NOT_OF_THE_SALE, VALIDITY, key, words
from rebatelab.sales.options import Options, leaving_out
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.values.text import EMPTY, NO, YES, matches, text

RETURNS = "of returns or refunds; the sales that they undo still count"
MAX_VALUES = 30  # a column with more is no status


def _any_of(listed: str) -> str:
    """A pattern for any of these words, as `words` spells them. A star is any ending."""
    stems = (" ".join(words(each)) + r"\w*" * each.endswith("*") for each in listed.split())
    return rf"\b(?:{'|'.join(stems)})\b"


CANCELLED = _any_of(
    """cancel canceled cancelled cancellation void voided failed declined expired rejected abandoned
    deleted invalid storniert storno annule* annull* cancelad* anulad* anulat* anulowan* rechazad*
    geannuleerd makuler* kansellert peruutettu peruttu zrušen* törölve iptal batal dibatalkan hủy
    отмен* скасован* ακυρ* ملغ* בוטל* 已取消 取消 キャンセル* 취소* 주문취소"""
)
NEGATED = r"^(not|non|no|nicht|never|partial|partially|partly)\b|cancel\w* (request|reject|declin)"
RETURNED = "^(fully )?(refund|refunded|return|returned|credit note|chargeback)$"
SOLD = _any_of(
    """paid complet* deliver* ship* unshipped fulfil* unfulfilled partial* pending processing
    processed closed done ok success* succeeded approved authori* captured confirm* invoiced sent
    dispatched transit settled sold sale valid active open new received ready picked collected
    finished final posted refunded restocked bezahlt abgeschlossen versendet versandt geliefert
    payé* livré* expédié* terminé* pagad* pago entregad* entregue enviad* concluíd* finalizad*"""
)
NOT_CANCELLED = rf"{EMPTY}|{NO}|f|nee|not .*|active|valid|ok|[0 .,:-]+"


def _where(column: pd.Series, test: Callable[[str], object]) -> Mask:
    """Which cells pass a test of their words, without case or accents."""
    found = [bool(test(" ".join(words(each[:80])))) for each in column.cat.categories]
    return np.append(np.array(found, bool), False)[column.array.codes]


def _says_cancelled(said: str) -> bool:
    return bool(re.search(CANCELLED, said)) and not re.search(NEGATED, said)


def status_roles(sheet: Sheet) -> list[str]:
    return [
        r for family in ("status", "progress", "cancelled", "leave") for r in sheet.roles(family)
    ]


def drop_unsold(sheet: Sheet, options: Options) -> None:
    """Leave out what the user names, and what any status says was cancelled or returned."""
    for role in sheet.roles("leave"):
        header, column = role.removeprefix("leave:"), sheet.cells[role]
        for value in options.left_out[header]:
            spelling = re.escape(value.strip()) + r"([.,]0+)?" * value.isdigit()
            rows = matches(sheet.cells[role], spelling or EMPTY, empty=not value.strip())
            sheet.drop(rows, f'with "{value}" under "{header}"')
            if not rows.any() and len(column):
                sheet.notes.add(Note(f'{sheet.name} has no "{value}" under "{header}".', math.inf))
        sheet.forget(role)
    cancelled = np.zeros(len(sheet.cells), bool)
    for role in status_roles(sheet):
        column = sheet.cells[role]
        if role == "cancelled" and (kept := matches(column, NOT_CANCELLED, empty=True)).any():
            cancelled |= ~kept
        elif role == "cancelled":
            cancelled |= matches(column, rf"{YES}|.*\d.*")
        elif VALIDITY.fullmatch(key(sheet.headers[role])):
            cancelled |= matches(column, NO + r"|0[.,]0+")
        cancelled |= _where(column, _says_cancelled)
    sheet.drop(cancelled, "of cancelled orders")
    # A refunded Shopify order is the sale itself, not a further line that undoes it.
    pattern = re.compile("^refund$" if sheet.layout.shop else RETURNED)
    for role in sheet.roles("status"):
        sheet.drop(_where(sheet.cells[role], pattern.search), RETURNS)


def show_unknown(sheet: Sheet, options: Options) -> None:
    """List each status that we do not know, with its units, and the flag that leaves it out."""
    settled = {key(header) for header in options.left_out}
    for role in status_roles(sheet) + sheet.roles("unused"):
        header, column = sheet.headers[role], sheet.cells[role]
        if key(header) in settled or column.iloc[:1000].nunique() > MAX_VALUES:
            continue
        column = text(column)
        unknown = _unknown(role, key(header), column) & column.notna().to_numpy()
        if not unknown.any():
            if role.startswith("progress"):
                sheet.forget(role)
            continue
        units = sheet.cells["units"].groupby(column, observed=True).sum().sort_values()
        if len(units) > 1:
            listed = (f'"{value[:30]}" {sold:,.0f}' for value, sold in units[::-1].items())
            example = next(value for value in units.index if value in set(column[unknown]))
            sheet.notes.add(
                Note(
                    f'Counted every line as sold, whatever "{header}" says. Its units are: '
                    f"{', '.join([*listed][:MAX_VALUES])}. To leave a value out, pass it as in "
                    f"{leaving_out(header, example)}.",
                    math.inf,
                )
            )
            sheet.explained.add(header)


def _unknown(role: str, name: str, column: pd.Series) -> Mask:
    nothing = np.zeros(len(column), bool)
    if role.startswith("unused"):  # under any header, one such word shows what the column is
        return nothing if NOT_OF_THE_SALE.search(name) else _where(column, _says_cancelled)
    if role == "cancelled" or VALIDITY.fullmatch(name):
        return ~matches(column, rf"{NOT_CANCELLED}|{YES}|1([.,]0+)?")
    known = _where(column, re.compile(f"^(?!not? ).*{SOLD}|{CANCELLED}").search)
    # A "Type" may be the product's, and a "State" may be Ohio.
    vague = name in ("state", "estado", "etat", "stato") and not known.any()
    return nothing if name.endswith("type") or vague else ~known & ~matches(column, EMPTY)
