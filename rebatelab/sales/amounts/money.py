"""Whatever amounts a file has, to a price per unit before the rebate, and a rate."""

from typing import NoReturn

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Mask, ratio
from rebatelab.errors import option
from rebatelab.sales.amounts.advice import Advice, ask
from rebatelab.sales.amounts.bases import (
    RARELY,
    before_and_after,
    discount_role,
    forget_empty,
    per_unit,
    usual_share,
)
from rebatelab.sales.amounts.discounts import (
    KINDS,
    add_order_discount,
    apply_discount,
    possible_kinds,
    sizes,
    spread_over_lines,
)
from rebatelab.sales.amounts.quantities import (
    MOSTLY,
    ask_unit_or_line,
    check_per_unit,
    grows_with_quantity,
)
from rebatelab.sales.amounts.reconcile import (
    CENT,
    PER_LINE,
    PER_ORDER,
    PER_UNIT,
    ROUNDING,
    agree,
    check_totals,
    goods_only,
    misses,
    sort_out_totals,
    tax_factors,
    unstated_discount,
)
from rebatelab.sales.columns.roles import DISCOUNTS, MONEY
from rebatelab.sales.columns.unused import is_flag, looks_like
from rebatelab.sales.options import Options, mapping
from rebatelab.sales.sheet import AmbiguityError, Sheet

Prices = tuple[Floats, Floats]  # each row's price and rate


def price_and_rate(sheet: Sheet, options: Options) -> Prices:
    """Each row's price and rate. The rate is NaN where the price is to be inferred."""
    forget_empty(sheet)
    sort_out_totals(sheet)
    check_per_unit(sheet, options)
    before, after = before_and_after(sheet, options)
    discount = discount_role(sheet)
    if discount:
        price, rate = _with_discount(sheet, options, before, after, discount)
    else:
        price, rate = _from_prices(sheet, options, before, after)
    shown = options.infer_price and (
        rate.any() or ("compare" in sheet and (sheet["compare"] > price).any())
    )
    if options.infer_price and not shown:
        rate = np.full(len(rate), np.nan)
    elif options.infer_price and not np.isnan(rate).all():
        sheet.notes.add(f"{sheet.name} shows its rebates, so no regular price was inferred.")
    if (above := rate < 0).any():
        rounded = above & (rate > -ROUNDING)
        sheet.note(rounded, "Took a price paid just above the regular price as rounding in {}.")
        rate, above = np.where(rounded, 0.0, rate), above & ~rounded
        sheet.doubt(above, "Took the price paid as the regular price in {} where it was higher.")
        price, rate = np.where(above, price * (1 - rate), price), np.where(above, 0.0, rate)
    return price, rate


def _from_prices(sheet: Sheet, options: Options, before: str | None, after: str | None) -> Prices:
    """Without a discount column, the rebate is the gap between a regular and a paid price."""
    sheet.set_aside("coupon")
    if before and (total := after or "total") in PER_LINE and total in sheet:
        worth = per_unit(sheet, before) * sheet["units"]
        forms = goods_only(sheet, total)
        if total == "total" and "tax" not in sheet and (forms[0] > worth + CENT).mean() > RARELY:
            forms.append(forms[0] / tax_factors(sheet, ratio(forms[0], worth, np.nan)))
        sheet.cells[total] = max(forms, key=lambda form: agree(form, worth).sum())
    if before and not after and "total" in sheet:
        regular, paid = per_unit(sheet, before), per_unit(sheet, "total")
        gap = ~agree(paid, regular, ROUNDING / 2)
        if gap.any() and (paid < regular)[gap].all():
            after = "total"
            sheet.notes.add(f'Took "{sheet.headers[after]}" as what was paid after the discount.')
    if not (before and after):
        return _from_one_price(sheet, options, after or before or "total")

    regular, paid = per_unit(sheet, before), per_unit(sheet, after)
    if after == "paid" and np.mean(paid == 0) > 1 - MOSTLY and np.mean(paid == regular) < RARELY:
        paid = np.where(paid == 0, np.nan, paid)  # a sale price of 0 stands for no sale
    one_only = (np.isnan(regular) != np.isnan(paid)) & (sheet["units"] > 0)
    sheet.note(one_only, "Took {} with an empty regular or paid price as sold without a rebate.")
    regular = np.where(regular > 0, regular, np.fmax(paid, regular))
    rate = np.nan_to_num(1 - ratio(paid, regular, np.nan)).round(12)
    rate = np.where((sheet["units"] == 0) & (rate == 1), 0.0, rate)
    low, high = sheet.headers[after], sheet.headers[before]
    several = sheet["units"] > 1
    if after == "paid" and "paid" not in options.columns and several.any():
        as_total = (rate < 0) & (paid <= regular * sheet["units"]) & (paid > 1.3 * regular)
        if as_total[several].mean() > 0.5:
            ask_unit_or_line(sheet, low, "paid", "net")
    if np.sum(rate < 0) > max(len(rate) / 2, 2):
        sheet.fail(
            f'"{low}" is above "{high}" in most rows, so it is not the price after a discount. '
            f"Name the regular price with {mapping('price')}, and the price paid with "
            f"{mapping('paid')}, or {mapping('net')} if it is a line's total."
        )
    if len(rate) > 5 and rate.min() > ROUNDING:
        least = "at least " * bool(np.ptp(rate) >= ROUNDING) + f"{rate.min():.0%}"
        sheet.notes.doubt(
            f'"{low}" is {least} below "{high}" in every row, and all of that was read as a '
            "rebate. Is it tax, or a price that the shop never charges?",
            share=1.0,
        )
    checks = [role for role in ("net", "total", *PER_ORDER) if role in sheet and role != after]
    check_totals(sheet, regular, rate, checks[:1])
    sheet.forget(*{*MONEY} - {before, after})
    return regular, rate


def _from_one_price(sheet: Sheet, options: Options, role: str) -> Prices:
    """One price shows a rebate only beside an order's total or a compare-at price."""
    price = per_unit(sheet, role)
    rate: Floats = np.zeros(len(price))
    if (size := unstated_discount(sheet, price)) is not None:
        rate = spread_over_lines(sheet, size, price, rate)
    elif "compare" not in sheet and not options.infer_price:
        _ask_for_second_price(sheet, role)
    elif "compare" not in sheet:
        rate[:] = np.nan
    sheet.forget(*{*MONEY} - {role})
    return price, rate


def _ask_for_second_price(sheet: Sheet, role: str) -> NoReturn:
    header = sheet.headers[role]
    spare = [each for each in sheet.unused if looks_like(each) == "a price"]
    others = [each for each in sheet.unused if not looks_like(each)]
    others = [sheet.headers[each] for each in MONEY if each in sheet and each != role] + others
    advice = []
    for each in (spare + others)[:4]:
        meanings = {"paid": "the price paid", "net": "what a line cost", "price": "the full price"}
        meanings["gross"] = "a line's total at the full price"
        advice += [Advice(f'"{each}" is {it}', r, each, guess=True) for r, it in meanings.items()]
    for each in sheet.unused:
        if looks_like(each) == "a discount" and not is_flag(sheet, each):
            advice.append(Advice(f'"{each}" is the discount', "discount", each, guess=True))
    advice.append(Advice(f'"{header}" is what was paid', infer_price=True))
    ask(
        sheet,
        f'there is "{header}", but no rate, discount or second price to tell the rebate.',
        advice,
        "".join(f'"{each}" does not fit as a second price. ' for each in spare[:4])
        + f"Nor does {option('infer_price', True)} find a rebate. Export the discounts too, and "
        f"name them with {mapping('discount')}.",
    )


def _with_discount(
    sheet: Sheet, options: Options, before: str | None, after: str | None, role: str
) -> Prices:
    header, base = sheet.headers[role], before or after
    if not base:
        total = sheet.headers["total"]
        either = [Advice("it is before", "gross", total), Advice("it is after", "net", total)]
        ask(sheet, f'is "{total}" before or after "{header}"?', either)
    amount = per_unit(sheet, base)
    if after == "price":
        amount = np.where(np.isnan(amount), sheet[after], amount)
    size = sizes(sheet, role, amount)
    kinds = possible_kinds(sheet, options, role, size, base)
    # A line's "Sale price" cannot yet know of what is taken off the whole order.
    regular = bool(before) or (
        kinds == ["per-order"] and base == "paid" and not _adds_up_already(sheet, amount, size)
    )
    checks = [r for r in (after, "total", *PER_ORDER) if r and r != base and r in sheet]
    readings = {kind: apply_discount(sheet, kind, size, amount, regular) for kind in kinds}
    readings, check = _that_add_up(sheet, readings, checks, size > 0)
    readings = readings if check else _steadiest(sheet, role, readings, size, regular)
    kind = _only_kind(sheet, readings, role, size)
    price, rate = readings[kind]
    if kind == "per-order" and regular:
        rate = add_order_discount(sheet, size, price, np.zeros(len(size)))
    elif check in (*PER_UNIT, *PER_LINE) and regular and "coupon" not in sheet:
        price, rate = _mend_prices(sheet, str(check), kind, size, (price, rate))

    if (over := rate > 1).any():
        hint = f" If these are percentages, pass {option('discount', 'percent')}."
        problem = f"is more than the whole price, as {KINDS[kind]}. Correct it."
        sheet.refuse(rate > 1 + ROUNDING, role, problem + hint * (kind == "fraction"))
        rate = np.where(over, 1.0, rate)
    if before and after == "price":
        _check_base(sheet, options, base, price, rate)
    if "order_discount" in sheet and role != "order_discount":
        whole = add_order_discount(sheet, sizes(sheet, "order_discount", price), price, rate)
        # A line's own total may or may not have its share of the order's discount taken off.
        checks = [each for each in checks if each in PER_ORDER or (whole == rate).all()]
        rate = whole
    elif "discount" in sheet and role != "discount":
        extra = (np.abs(sheet["discount"]) > 0) & (size == 0)
        how = f"Keep one of them, or choose with {mapping(role, header)}."
        sheet.refuse(extra, "discount", f'is a discount that "{header}" does not show. {how}')
    if sheet.layout.shop and before and "net" in sheet:  # an edited order can take a discount back
        rate = np.where(per_unit(sheet, "net") > price + CENT, -rate, rate)
    checks = [each for each in checks if each != "price" and each not in sheet.checked]
    check_totals(sheet, price, rate, [check] if check in checks else checks[:1])
    sheet.forget(*{*MONEY, *DISCOUNTS[:3]} - {base, role})
    return price, rate


def _adds_up_already(sheet: Sheet, paid: Floats, size: Floats) -> bool:
    """Whether the prices paid sum to the order's final total without its discount."""
    if "order_total" not in sheet or not size.any():
        return not any(role in sheet for role in PER_ORDER) and not sheet.of_orders
    return bool(misses(sheet, "order_total", paid, size == 0)[size > 0].mean() < 0.5)


def _that_add_up(
    sheet: Sheet, readings: dict[str, Prices], checks: list[str], given: Mask
) -> tuple[dict[str, Prices], str | None]:
    """The readings that best match the first total that nine in ten discounts match, and it."""
    choices = [readings]
    if "coupon" in sheet:  # a second discount counts only if the totals need it
        off = np.abs(np.nan_to_num(ratio(sheet["coupon"], sheet["units"])))
        choices.append({k: (p, (r + ratio(off, p)).round(12)) for k, (p, r) in readings.items()})
        given = given | (off > 0)
    for check in checks if given.any() else ():
        for each in choices:
            missed = {
                kind: np.sum(misses(sheet, check, price * (1 - rate), ~given) & given)
                for kind, (price, rate) in each.items()
            }
            if (fewest := min(missed.values())) <= given.sum() / 10:
                if each is readings:
                    sheet.set_aside("coupon")
                return {kind: each[kind] for kind in each if missed[kind] == fewest}, check
    sheet.set_aside("coupon")
    return readings, None


def _steadiest(
    sheet: Sheet, role: str, readings: dict[str, Prices], size: Floats, regular: bool
) -> dict[str, Prices]:
    """With no total to go by, the readings that the product's other lines bear out."""
    if len(readings) > 1 and not regular:
        shares = {
            kind: usual_share(sheet, price, size > 0) for kind, (price, _) in readings.items()
        }
        if (best := max(shares.values())) > MOSTLY:
            readings = {k: each for k, each in readings.items() if shares[k] > best - 0.05}
    if "per-line" in readings and len(readings) > 1 and grows_with_quantity(sheet, role):
        # Whole numbers could be percentages that rise with the quantity.
        whole = "percent" in readings and not (size % 1).any()
        readings = {k: readings[k] for k in ["per-line"] + ["percent"] * whole}
    return readings


def _only_kind(sheet: Sheet, readings: dict[str, Prices], role: str, size: Floats) -> str:
    """The kind of discount, unless two possible ones give different rates."""
    if len(readings) > 1:
        readings = {k: (p, r) for k, (p, r) in readings.items() if not (r > 1).any()} or readings
    (kind, (_, rate)), *others = readings.items()
    if any(not np.allclose(rate, other, rtol=0, atol=1e-9) for _, (_, other) in others):
        sheet.refuse(
            size > 0,
            role,
            f"could be {' or '.join(KINDS[each] for each in readings)}, and the other columns do "
            f"not settle it. Pass {option('discount', '|'.join(readings))} to say which.",
            AmbiguityError,
        )
    if size.any() and (role != "rate" or kind != "fraction"):
        sheet.notes.remarks.append(f'"{sheet.headers[role]}" was read as {KINDS[kind]}.')
    return kind


def _mend_prices(sheet: Sheet, check: str, kind: str, size: Floats, reading: Prices) -> Prices:
    """Where a line's total contradicts its price and fits the product's usual one, take that."""
    price, rate = reading
    off = misses(sheet, check, price * (1 - rate), size == 0, ROUNDING)
    if not off.any():
        return reading
    usual = pd.Series(price).groupby(sheet.cells["product"].array.codes).transform("median")
    other, its_rate = apply_discount(sheet, kind, size, np.where(off, usual, price), True)
    # A smaller gap is more likely a discount that the file does not state.
    far = np.abs(np.log10(ratio(price, other, 1.0).clip(1e-9))) > 0.5
    mended = off & far & ~misses(sheet, check, other * (1 - its_rate), size == 0, ROUNDING)
    total = sheet.headers[check]
    sheet.doubt(mended, f'Took the usual price in {{}} whose own price is far from "{total}".')
    return np.where(mended, other, price), np.where(mended, its_rate, rate)


def _check_base(sheet: Sheet, options: Options, base: str, price: Floats, rate: Floats) -> None:
    """Ask if a plain "Price" is neither the regular price nor that less the discount."""
    paid, names = sheet["price"], sheet.headers
    neither = ~agree(price * (1 - rate), paid) & ~agree(price, paid)
    if neither.any() and not options.columns.keys() & {"price", "gross"}:
        either = [
            Advice(f'off "{names[r]}"', "gross" if r == "gross" else "price", names[r])
            for r in ("price", base)
        ]
        ask(sheet, f'is the discount taken off "{names[base]}" or off "{names["price"]}"?', either)
