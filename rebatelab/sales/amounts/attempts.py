"""One reading tried on a file: what bears it out, and what speaks against it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rebatelab.arrays import Mask
from rebatelab.sales.amounts.candidates import AGAINST, UNUSUAL, Candidate, Use
from rebatelab.sales.amounts.identities import (
    MAX_MISSED,
    Identity,
    check,
    roundness,
    states_discount,
    steadiness,
)
from rebatelab.sales.amounts.ledger import (
    ENOUGH_LINES,
    MOSTLY,
    RARELY,
    ROUNDING,
    Amount,
    Ledger,
    agree,
)
from rebatelab.sales.amounts.pricing import MAX_TAX, Priced, priced
from rebatelab.sales.columns.roles import DISCOUNTS, MONEY, looks_like

MIN_FULL_PRICE = 0.05  # two prices of one sale agree now and then; a cost never does
TINY_RATE = 0.02  # no shop's usual discount is smaller


@dataclass(frozen=True, eq=False)
class Attempt:
    """A reading, with what the file has to say about it."""

    candidate: Candidate
    ledger: Ledger = field(repr=False)
    scopes: dict[Amount, list[Use]] = field(repr=False)  # of each amount that is no discount

    @cached_property
    def lines(self) -> Priced:
        return priced(self.ledger, self.candidate)

    @cached_property
    def checks(self) -> dict[Amount, Identity]:
        others = {a: uses for a, uses in self.scopes.items() if a not in self.candidate.amounts}
        return {amount: check(self.ledger, self.lines, uses) for amount, uses in others.items()}

    @cached_property
    def discounts(self) -> dict[Amount, tuple[bool, bool]]:
        """For each other discount column: whether it is the whole discount, and a part of it."""
        others = set(self.ledger.having(*DISCOUNTS[:3])) - set(self.candidate.amounts)
        filled = [a for a in self.ledger.amounts if a in others and np.any(abs(self.ledger[a]) > 0)]
        return {amount: states_discount(self.ledger, self.lines, amount) for amount in filled}

    @cached_property
    def struck_out(self) -> Amount | None:
        """A regular price that this reading's own is at times below, and never above."""
        for amount in self.ledger.having("regular") if self.candidate.discount else ():
            held = self.checks.get(amount)
            if held and (held.shows_more or not held.holds):
                listed, price = self.ledger[amount], self.lines.price
                below = np.mean(listed < price * (1 - ROUNDING))
                if below < MAX_MISSED and agree(listed, price, ROUNDING).mean() > RARELY:
                    return amount
        return None

    @cached_property
    def full_price(self) -> float:
        return float(np.mean(np.abs(self.lines.rate) < ROUNDING))

    @cached_property
    def unexplained(self) -> list[Amount]:
        """The columns under known headers that do not follow from this reading."""
        after = self.candidate.after
        holds_all = self.candidate.before and after and after.amount.role != "price"
        loose = holds_all and self.full_price > MIN_FULL_PRICE
        left = [a for a, (whole, part) in self.discounts.items() if not (part if loose else whole)]
        left += [a for a, each in self.checks.items() if a.role and not each.holds]
        return [each for each in left if each != self.struck_out]

    @cached_property
    def falls_short(self) -> bool:
        """Whether a column under a known header shows discounts that this reading lacks."""
        checks = (each for a, each in self.checks.items() if a.role and a != self.struck_out)
        return any(each.shows_more for each in checks)

    @cached_property
    def impossible(self) -> Mask:
        """The lines with more off than their price, or that cost more than any tax explains."""
        rate = self.lines.rate
        return (rate > 1 + ROUNDING) | (rate < -MAX_TAX)

    @cached_property
    def absurdity(self) -> str:
        """Why nobody could mean this reading, if so."""
        rate, (*_, last) = self.lines.rate, self.candidate.amounts
        first, higher = self.candidate.amounts[0], np.sum(rate < -ROUNDING)
        if self.candidate.guessed and np.mean((rate >= 1) | (self.lines.price == 0)) > MAX_MISSED:
            return "too many lines are free"
        if self.candidate.discount:
            often = self.impossible.sum() > max(RARELY * len(rate), MAX_MISSED * np.sum(rate != 0))
            return f'"{last.header}" is more than the whole price' if often else ""
        if first == last:
            return ""
        if higher > max(len(rate) / 2, 2) or self.impossible.mean() > 2 * MAX_MISSED:
            return f'"{last.header}" is above "{first.header}" in most rows'
        lower = np.sum(rate > ROUNDING)
        sure = first.role in ("regular", "gross", "price") and last.role in ("paid", "net")
        sure |= (first.role, last.role) == ("regular", "price")
        shown = lower > higher / MAX_MISSED and (self.full_price or not last.of_order)
        return "" if sure or shown else f'"{last.header}" shows no discount'

    @cached_property
    def conflict(self) -> str:
        """What in the file speaks against this reading, unless the user insists on it."""
        candidate = self.candidate
        if self.ledger.shop or any(each.named for each in candidate.amounts):
            return ""
        of_orders = candidate.kind == "per-order"  # such a discount may be off the shipping
        for amount in self.unexplained:
            if amount in self.discounts:
                unread = (np.abs(self.ledger[amount]) > 0) & (self.lines.rate == 0)
                if unread.mean() > RARELY or not candidate.discount:
                    return f'"{amount.header}" has discounts that it does not show'
            elif self.checks[amount].refutes and not (self.witnesses or of_orders):
                return f'"{amount.header}" does not agree where there is a discount'
        return ""

    @cached_property
    def witnesses(self) -> list[Amount]:
        """The further columns that bear out the size of the discount."""
        if not self.lines.rate.any():
            return []
        found = [amount for amount, (whole, _) in self.discounts.items() if whole]
        if self.candidate.discount:
            after = bool(self.candidate.before)
            return found + [a for a, it in self.checks.items() if it.holds and it.after == after]
        worded = [a for a in self.checks if not a.role and looks_like(a.header) == "a discount"]
        return found + [a for a in worded if states_discount(self.ledger, self.lines, a)[0]]

    @cached_property
    def steadiness(self) -> float:
        return steadiness(self.ledger, self.lines)

    @cached_property
    def tiny(self) -> bool:
        rates = self.lines.rate[self.lines.rate > 0]
        return len(rates) >= 4 * ENOUGH_LINES and bool(np.quantile(rates, MOSTLY) < TINY_RATE)

    @cached_property
    def confirmed(self) -> bool:
        """Another column bears it out, or adding the discount back gives the usual price."""
        if self.witnesses:
            return True
        rate, known = self.lines.rate, self.candidate.amounts[0].role
        restores = known and not self.candidate.before and self.steadiness > MOSTLY
        return bool(restores and np.median(rate[rate > 0]) > TINY_RATE)

    @cached_property
    def backed(self) -> bool:
        """Whether the file gives reason enough for all that the headers do not say."""
        candidate = self.candidate
        if candidate.guessed:
            sizes = [candidate.discount] if candidate.discount else self.witnesses
            worded = any(each.role or looks_like(each.header) == "a discount" for each in sizes)
            return self.confirmed and worded
        if candidate.other_strain >= AGAINST:
            return self.confirmed and int(np.count_nonzero(self.lines.rate)) >= ENOUGH_LINES
        if self.confirmed:
            return True
        if len(candidate.uses) == 2:  # a total above a price is more often that with tax
            return candidate.side_strain < AGAINST and candidate.amounts[0].role != "total"
        agreed = any(amount.role and each.holds for amount, each in self.checks.items())
        return not candidate.side_strain or agreed or self.steadiness > MOSTLY

    @cached_property
    def worth_showing(self) -> bool:
        """Whether a reading that is not `backed` might still be what the file means."""
        candidate, discount = self.candidate, self.candidate.discount
        if self.backed:
            return True
        known = self.ledger.having(*MONEY)
        if self.impossible.any() or (known and set(known) <= set(self.unexplained)):
            return False
        if not candidate.guessed and (discount or len(self.ledger) < ENOUGH_LINES):
            return candidate.side_strain == 0 and not (discount and candidate.other_strain)
        if discount and not discount.role and looks_like(discount.header) != "a discount":
            round_rates = roundness(self.ledger, self.lines) > MOSTLY
            return self.confirmed or (round_rates and self.steadiness > MOSTLY)
        steady = self.full_price > MIN_FULL_PRICE and self.steadiness > 0.5 and not self.tiny
        as_headed = max(candidate.side_strain, candidate.kind_strain) < AGAINST
        return self.confirmed or (steady and as_headed)

    @cached_property
    def strain(self) -> int:
        held = sum(each.strain for each in self.checks.values() if each.holds)
        loose = [not whole for whole, _ in self.discounts.values()]
        first = self.ledger.having(*DISCOUNTS[:3])[:1]
        passed_over = first not in ([], [self.candidate.discount])
        unusual = [*loose, passed_over, self.tiny, bool(self.struck_out)]
        return self.candidate.strain + held + UNUSUAL * sum(unusual)

    def same_as(self, other: "Attempt") -> bool:
        """Whether two readings give the same table, or one goes by columns that the other does."""
        ours, theirs = self.lines, other.lines
        if self.candidate.flags == other.candidate.flags:  # but for a column of tax
            return True
        if agree(ours.price, theirs.price).all() and np.allclose(ours.rate, theirs.rate, 0, 1e-9):
            return True
        for after, use in ((False, other.candidate.before), (True, other.candidate.after)):
            held = self.checks.get(use.amount) if use else None
            if held and held.holds and (held.after == after or not ours.rate.any()):
                one_kind = len({self.candidate.kind, other.candidate.kind} - {""}) < 2
                return one_kind or bool(agree(ours.rate, theirs.rate).all())
        return bool(set(other.candidate.amounts) & set(self.witnesses))
