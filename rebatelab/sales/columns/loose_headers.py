"""A second look at the headers, for a file whose own words leave a needed role unfilled."""

import re
from collections.abc import Collection, Iterator, Sequence

from rebatelab.sales.columns.roles import DATES, DISCOUNTS, MONEY, NAMES, key, keys, words

SHORT = """qty quantity, qte quantite, amt amount, prc price, disc discount, reduction discount,
    prod product, desc description, key id, ref code, reference code, dt date, art article,
    nr number, num number, nbr number, cd code, txn transaction, trans transaction"""
LONG = dict(pair.split() for pair in SHORT.split(","))
# Words that may stand before or after a header without changing its meaning.
BEFORE = re.compile(r"(order |invoice )?(lines?|items?)|lineitem|product|sku|sales?|seller")
AFTER = re.compile(r"ht|ttc|tax (ex|in)cl|units|service|each")
# All that may accompany "date" in the header of the day of a sale: "ship" or "due" may not.
OF_THE_DATE = set(
    """order sale sales purchase transaction invoice receipt document posting bill billing booking
    created creation placed sold add id time local of de du la commande vente facture venta pedido
    at on""".split()  # noqa: SIM905
)
WHEN = {"date", "datetime", "timestamp", "datum", "fecha", "created", "placed", "sold"}
FAMILIES = (("product", "name"), DATES, ("units",), DISCOUNTS)
ROLES = (*(role for family in FAMILIES for role in family), *MONEY, "variant", "order")


def loosened(headers: Sequence[str], given: Collection[str]) -> list[str]:
    """Each header's key, or that of the known header which it is a longer or shorter form of.

    "Line: Qty" counts as "quantity", but only in a file that has no other quantity and could not
    be read without. `given` are the roles that the user has named.
    """
    present = [key(header) for header in headers]
    filled = {role for role in ROLES if role in given or set(keys(NAMES[role])) & set(present)}
    if all(filled & set(family) for family in (*FAMILIES[:3], MONEY)):
        return present
    filled |= {role for family in FAMILIES[1:] if filled & set(family) for role in family}
    role_of = {name: role for role in reversed(NAMES) for name in keys(NAMES[role])}
    for place, header in enumerate(headers):
        forms = () if present[place] in role_of else _forms(header)
        form = next((each for each in forms if each in role_of), "")
        if role_of.get(form) in set(ROLES) - filled:
            present[place] = form
            filled.add(role_of[form])
    return present


def _forms(header: str) -> Iterator[str]:
    """The header in full words, and then without one side's idle words after another."""
    parts = [LONG.get(w, w) for w in words(re.sub("(?<=[a-z])(?=[A-Z])", " ", header[:80]))]
    if WHEN & set(parts) and set(parts) <= WHEN | OF_THE_DATE:
        yield "date"
    for start in range(len(parts)):
        # An "Order Item ID" numbers the lines, and not the items.
        numbering = parts[-1] in ("id", "number")
        if start and (numbering or not BEFORE.fullmatch(" ".join(parts[:start]))):
            continue
        for end in range(len(parts), start, -1):
            if end == len(parts) or AFTER.fullmatch(" ".join(parts[end:])):
                yield key(" ".join(parts[start:end]))
