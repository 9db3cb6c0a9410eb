"""Whatever amounts a sheet has, to a price per unit before the rebate, and a rate."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from rebatelab.arrays import Floats
from rebatelab.errors import option
from rebatelab.sales.amounts.attempts import Attempt
from rebatelab.sales.amounts.candidates import KINDS, SIDES, Candidate, candidates, scopes
from rebatelab.sales.amounts.choice import choose, shortlist
from rebatelab.sales.amounts.identities import MAX_MISSED, check, states_discount
from rebatelab.sales.amounts.ledger import (
    CENT,
    ENOUGH_LINES,
    PER_LINE,
    PER_ORDER,
    RARELY,
    ROUNDING,
    Ledger,
    follows_quantity,
)
from rebatelab.sales.amounts.pricing import Priced, priced, sizes
from rebatelab.sales.amounts.sheets import ledger_of
from rebatelab.sales.columns.layouts import PLAIN
from rebatelab.sales.columns.roles import DISCOUNTS, MONEY, looks_like
from rebatelab.sales.options import Options, mapping
from rebatelab.sales.posted.cuts import dips, regular_prices
from rebatelab.sales.sheet import Sheet

MAX_SHOWN = 4  # as many as there are kinds of discount on a line


def price_and_rate(sheet: Sheet, options: Options) -> tuple[Floats, Floats]:
    """Each row's price and rate. The sheet is left with the headers that the reading went by."""
    ledger, fixed = ledger_of(sheet, options), sheet.layout is not PLAIN
    part = ledger.sample()
    uses = {each: scopes(part, each, fixed) for each in part.having(*SIDES)}
    stated = options.discount or sheet.layout.discount
    if fixed and ledger.having("rate"):
        sheet.refuse(sheet["rate"] < 0, "rate", "is below 0. A rate is the share taken off.")
    alone = options.infer_price or "compare" in sheet
    listed = candidates(part, [u for each in uses.values() for u in each], stated, fixed, alone)
    attempts = [Attempt(each, part, uses) for each in listed]
    best, *others = choose(attempts) or _ask(sheet, ledger, attempts)
    lines = best.lines if part is ledger else priced(ledger, best.candidate)
    if best.candidate.discount:
        _check_discounts(sheet, ledger, best, lines)
        if ledger.shop and best.candidate.before and "net" in sheet:
            taken_back = sheet["net"] > (lines.price + CENT) * sheet["units"]  # in an edited order
            lines = replace(lines, rate=np.where(taken_back, -lines.rate, lines.rate))
        _doubt_kind(sheet, ledger, best, others)
    for rows, sentence, doubtful in lines.caveats:
        (sheet.doubt if doubtful else sheet.note)(rows, sentence)
    _check_totals(sheet, ledger, best, lines)
    _explain(sheet, best, lines)
    _keep_used(sheet, best)
    return _without_surcharges(sheet, lines.price, lines.rate)


def _doubt_kind(sheet: Sheet, ledger: Ledger, best: Attempt, others: list[Attempt]) -> None:
    """Say if the discount could be of another kind, and only what is usual speaks against it."""
    ours = best.candidate
    for other in () if best.confirmed else others:
        theirs = other.candidate
        if (theirs.before, theirs.after) == (ours.before, ours.after) and not other.tiny:
            sheet.notes.doubt(
                f'Read "{ours.amounts[-1].header}" as {KINDS[ours.kind]}, which no other column '
                f"confirms. Otherwise pass {_offer(ledger, other)}.",
                share=float(np.mean(best.lines.rate > 0)),
            )
            return


def _offer(ledger: Ledger, attempt: Attempt) -> str:
    lines = priced(ledger, attempt.candidate)
    gross = lines.price * ledger["units"]
    sums = f"gross {np.nansum(gross):,.2f}, discounts {np.nansum(gross * lines.rate):,.2f}"
    but = f"; but {attempt.conflict}" if attempt.conflict else ""
    return f"{attempt.candidate.flags} ({sums}{but})"


def _ask(sheet: Sheet, ledger: Ledger, attempts: list[Attempt]) -> NoReturn:
    """Stop, with the readings that were tried and what each comes to."""
    shown = shortlist(attempts, MAX_SHOWN)
    known = (each for each in attempts if not each.candidate.guessed)
    as_headed = min(known, key=lambda each: each.candidate.strain, default=None)
    offers = [_offer(ledger, each) for each in shown]
    problem = _problem(sheet, ledger, as_headed, shown)
    if as_headed and as_headed.candidate.discount and not shown:
        _check_discounts(sheet, ledger, as_headed, priced(ledger, as_headed.candidate))
    amounts = ledger.having(*MONEY)
    if amounts and not (ledger.having(*DISCOUNTS) or any(each.confirmed for each in shown)):
        price = priced(ledger, Candidate(scopes(ledger.sample(), amounts[0], False)[0])).price
        lines = sheet.cells.assign(price=price)[price > 0]
        if len(lines) and dips(lines)[0]:
            off = (regular_prices(lines) - lines["price"]) @ lines["units"]
            offers.append(f"{option('infer_price', True)} (dips in the price, worth {off:,.2f})")
        elif not offers:
            problem += f" Nor does {option('infer_price', True)} find a promotion."
    if not offers:
        how = mapping("discount" if amounts else "price")
        sheet.fail(f"{problem} Export each line's price and discount, or name them as in {how}.")
    listing = "".join(f"\n  {each}" for each in offers)
    sheet.fail(f"{problem} Pass what gives your shop's own totals:{listing}")


def _problem(sheet: Sheet, ledger: Ledger, as_headed: Attempt | None, shown: list[Attempt]) -> str:
    if not (amounts := ledger.having(*MONEY)):
        if totals := ledger.having(*PER_ORDER):
            return f'"{totals[0].header}" is the total of an order, and gives no price of a line.'
        return f"found no column for price. Its columns are: {', '.join(sheet.listed[:40])}."
    if sum(each.backed and not each.conflict for each in shown) > 1:
        return "its amounts can be read in several ways, and no column settles it."
    if as_headed and (
        ledger.having(*DISCOUNTS) or (as_headed.backed and "above" in as_headed.absurdity)
    ):
        return f"by its headers, {as_headed.absurdity or as_headed.conflict or 'nothing adds up'}."
    return f'there is "{amounts[0].header}", but no discount or second price beside it.'


def _check_discounts(sheet: Sheet, ledger: Ledger, attempt: Attempt, lines: Priced) -> None:
    """A few impossible discounts are slips, and are left out later. More stop the read."""
    discount, kind = attempt.candidate.discount, attempt.candidate.kind
    assert discount
    if not (ledger.shop or discount.of_order or kind == "per-order"):
        empty = np.isnan(ledger[discount]) & (ledger["units"] > 0)
        sheet.note(empty, "Took {} with an empty discount or rate as having no rebate.")
    if np.mean(over := lines.rate > 1 + ROUNDING) > RARELY:
        hint = f" If these are percentages, pass {option('discount', 'percent')}."
        hint *= kind == "fraction" and bool(np.nanmax(lines.rate) <= 100)
        problem = f"is more than the whole price, as {KINDS[kind]}. Correct it.{hint}"
        sheet.refuse(over, discount.column, problem)
    if np.mean(odd := lines.rate < -ROUNDING) > MAX_MISSED and not attempt.witnesses:
        problem = "has the other sign than most discounts. Write them all one way."
        sheet.refuse(odd, discount.column, problem)
    if kind == "per-order" and not ledger.shop:
        how = f"If it is per line, pass {mapping('discount', discount.header)} and "
        problem = f"differs from the rest of its order. {how}{option('discount', 'per-line')}."
        sheet.refuse(ledger.varies(sizes(ledger, discount)), discount.column, problem)


def _check_totals(sheet: Sheet, ledger: Ledger, best: Attempt, lines: Priced) -> None:
    """Hold all the lines against the file's most telling total, and say where they miss it."""
    known = [a for a in best.checks if a.role not in ("", "regular")]
    known = [a for a in known if not (a.of_order and lines.by_subtotal)]
    if not known:
        return
    amount = min(known, key=lambda a: (a not in best.witnesses, best.checks[a].holds, a.of_order))
    if len(best.candidate.uses) == 2 and amount.role in ("price", "gross"):
        return  # a price between the regular one and that paid is no contradiction
    found = check(ledger, lines, [best.checks[amount].use])
    off, plain = found.missed, ~found.given
    # Orders that only ever cost more, and as often without a discount, have other charges.
    charged = plain.any() and off[plain].mean() > off.mean() / 2 and found.gap.min() > -ROUNDING
    if amount.of_order and charged:
        sheet.note(off, f'"{amount.header}" is above its order\'s lines in {{}}.')
    else:
        sheet.doubt(
            off,
            f'Went by the price and the discount in {{}} where "{amount.header}" does not agree '
            "with them, even allowing for tax and shipping.",
        )


def _explain(sheet: Sheet, best: Attempt, lines: Priced) -> None:
    """Say all that the reading takes otherwise than the headers put it, or that they leave open."""
    candidate, remarks = best.candidate, sheet.notes.remarks
    for after, use in ((False, candidate.before), (True, candidate.after)):
        if not use:
            continue
        amount, scope = use.amount, "a line" if use.per_line else "one unit"
        open_side = amount.role in ("total", "") or SIDES[amount.role][after]
        if not amount.of_order and (open_side or use.per_line != (amount.role in PER_LINE)):
            side = "after" if after else "before"
            remarks.append(f'"{amount.header}" was read as for {scope}, {side} any discount.')
        if amount.named and follows_quantity(best.ledger, amount) == (-2 if use.per_line else 2):
            role = (("gross", "price"), ("net", "paid"))[after][use.per_line]
            sheet.notes.doubt(
                f'"{amount.header}" was read as for {scope}, but its lines say otherwise. To go by '
                f"them, pass {mapping(role, amount.header)}.",
                share=1.0,
            )
    discount = candidate.discount
    if discount and lines.rate.any() and (discount.role, candidate.kind) != ("rate", "fraction"):
        remarks.append(f'"{discount.header}" was read as {KINDS[candidate.kind]}.')
    if len(candidate.uses) < 2:
        return
    high, low = (each.header for each in candidate.amounts)
    if candidate.amounts[1].role not in ("paid", "net", "price") or best.discounts:
        sheet.notes.add(f'Took "{low}" as what was paid after all discounts.')
    given = best.lines.rate > ROUNDING
    # Only products that are always below, or never, leave no two lines to compare.
    if given.sum() > ENOUGH_LINES and np.isnan(best.steadiness) and not best.witnesses:
        sheet.notes.doubt(
            f'"{low}" is at least {best.lines.rate[given].min():.0%} below "{high}" in every row'
            f"{'' if given.all() else ' of some products'}, and all of that was read as a rebate. "
            "Is it tax, or a price that the shop never charges?",
            share=float(given.mean()),
        )


def _keep_used(sheet: Sheet, best: Attempt) -> None:
    """Leave the sheet with the reading's headers, and mark the columns that only repeat it."""
    candidate, part = best.candidate, best.ledger
    sheet.set_aside("coupon")
    if len(candidate.uses) == 2 or best.witnesses:  # what was paid holds any other discount
        sheet.idle |= {header for header in sheet.unused if looks_like(header) == "a discount"}
    for amount in part.having(""):
        held = best.checks.get(amount)
        if not held or held.holds or states_discount(part, best.lines, amount)[0]:
            sheet.explained.add(amount.header)
    if best.struck_out and "compare" not in sheet:
        sheet.rename(best.struck_out.column, "compare")
    used = {role: amount.header for role, amount in candidate.roles.items()}
    sheet.unused = [header for header in sheet.unused if header not in used.values()]
    sheet.forget(*MONEY, *DISCOUNTS[:3])
    sheet.headers |= used
    sheet.units |= {role: set(amount.signs) for role, amount in candidate.roles.items()}


def _without_surcharges(sheet: Sheet, price: Floats, rate: Floats) -> tuple[Floats, Floats]:
    if not (above := rate < 0).any():
        return price, rate
    rounded = above & (rate > -ROUNDING)
    sheet.note(rounded, "Took a price paid just above the regular price as rounding in {}.")
    higher = above & ~rounded
    sheet.doubt(higher, "Took the price paid as the regular price in {} where it was higher.")
    return np.where(higher, price * (1 - rate), price), np.where(above, 0.0, rate)
