"""Whatever amounts a file has, to a price per unit before the rebate, and a rate."""

import re

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Mask, ratio
from rebatelab.errors import SalesError
from rebatelab.sales.cells import CURRENCIES
from rebatelab.sales.layouts import DISCOUNTS, PLAIN, key
from rebatelab.sales.sheet import Options, Sheet, mapping

KINDS = {
    "fraction": "a fraction (0.1)",
    "percent": "a percentage (10)",
    "per-unit": "an amount per unit",
    "per-line": "an amount per line",
    "per-order": "an amount per order",
}
PER_LINE = ("gross", "net", "total")


def price_and_rate(sheet: Sheet, options: Options) -> tuple[Floats, Floats]:
    """Each row's price and rate. The rate is NaN where the price is to be inferred."""
    _check_per_unit(sheet, options)
    before = next((role for role in ("regular", "gross", "price") if role in sheet), None)
    after = next((r for r in ("paid", "net", "price") if r in sheet and r != before), None)
    discount = next((role for role in DISCOUNTS if role in sheet), None)
    if (
        discount
        and before == "price"
        and after
        and _agree(sheet[before], _per_unit(sheet, after)).all()
    ):
        before = None  # a plain "Price" that equals what was paid comes after the discount
    if discount:
        price, rate = _with_discount(sheet, options, before, after, discount)
    else:
        price, rate = _from_prices(sheet, options, before, after)
    if options.infer_price and not rate.any():
        rate = np.full(len(rate), np.nan)
    elif options.infer_price and not np.isnan(rate).all():
        sheet.notes.add(f"{sheet.name} shows its rebates, so no regular price was inferred.")
    if (above := rate < 0).any():
        sheet.note(above, "Took the price paid as the regular price in {} where it was higher.")
        price, rate = np.where(above, price * (1 - rate), price), np.where(above, 0.0, rate)
    return price, rate


def _per_unit(sheet: Sheet, role: str) -> Floats:
    return exact(ratio(sheet[role], sheet["units"], np.nan)) if role in PER_LINE else sheet[role]


def exact(values: Floats) -> Floats:
    """Fourteen digits, so that what division leaves over does not pass for a change in price."""
    size = np.log10(np.abs(values), out=np.zeros(len(values)), where=np.abs(values) > 1e-200)
    scale = 10.0 ** (13 - np.floor(size))
    return np.round(values * scale) / scale


def _agree(one: Floats, other: Floats) -> Mask:
    """Equal but for rounding to the cent, or not to be compared."""
    return ~(np.abs(one - other) > 0.0101 + 1e-4 * np.abs(other))


def _check_per_unit(sheet: Sheet, options: Options) -> None:
    """Ask about a price that keeps in step with the quantity, as a line's total would."""
    for role in ("regular", "price", "paid"):
        unit, line = ("paid", "net") if role == "paid" else ("price", "gross")
        if role in sheet and unit not in options.columns and sheet.layout is PLAIN:
            rows = sheet.cells.iloc[:20_000].sort_values("product", kind="stable")
            amount, units = rows[role].to_numpy(), rows["units"].to_numpy()
            pairs = (np.diff(rows["product"].cat.codes) == 0) & (np.diff(units) != 0)
            as_line = np.sum(pairs & (np.abs(np.diff(ratio(amount, units, np.nan))) < 0.005))
            as_unit = np.sum(pairs & (np.abs(np.diff(amount)) < 0.005))
            if as_line > max(2 * as_unit, pairs.sum() / 4, 1):
                header = sheet.headers[role]
                sheet.fail(
                    f'"{header}" rises with the quantity, like the total of a line. If it is, pass '
                    f"{mapping(line, header)}; if it is per unit, {mapping(unit, header)}."
                )


def _from_prices(
    sheet: Sheet, options: Options, before: str | None, after: str | None
) -> tuple[Floats, Floats]:
    """Without a discount column, the rebate is the gap between a regular and a paid price."""
    if before and not after and "total" in sheet:
        regular, total = _per_unit(sheet, before), _per_unit(sheet, "total")
        gap = ~_agree(total, regular)
        if gap.any() and (total < regular)[gap].all():
            after = "total"
            sheet.notes.add(f'Took "{sheet.headers[after]}" as what was paid after the discount.')
    if not (before and after):
        only = after or before or "total"
        if not options.infer_price:
            sheet.fail(
                f'there is "{sheet.headers[only]}", but no rate, discount or second price to tell '
                f"the rebate. Name one with {mapping('discount')}; or, if this is the price paid, "
                "pass --infer-price (infer_price=True) to infer the regular price from it."
            )
        price = _per_unit(sheet, only)
        sheet.forget(*{"regular", "price", "paid", *PER_LINE} - {only})
        return price, np.full(len(price), np.nan)

    regular, paid = _per_unit(sheet, before), _per_unit(sheet, after)
    one_only = (np.isnan(regular) != np.isnan(paid)) & (sheet["units"] > 0)
    sheet.note(one_only, "Took {} with an empty regular or paid price as sold without a rebate.")
    regular = np.where(regular > 0, regular, np.fmax(paid, regular))
    rate = np.nan_to_num(1 - ratio(paid, regular, np.nan)).round(12)
    rate = np.where((sheet["units"] == 0) & (rate == 1), 0.0, rate)
    names = f'"{sheet.headers[after]}"', f'"{sheet.headers[before]}"'
    several = sheet["units"] > 1
    if after == "paid" and "paid" not in options.columns and several.any():
        as_total = (rate < 0) & (paid <= regular * sheet["units"]) & (paid > 1.3 * regular)
        if as_total[several].mean() > 0.5:
            header = sheet.headers[after]
            sheet.fail(
                f"{names[0]} looks like the total of a line. If it is, pass "
                f"{mapping('net', header)}; if it is per unit, {mapping('paid', header)}."
            )
    if np.sum(rate < 0) > max(len(rate) / 2, 2):
        sheet.fail(
            f"{names[0]} is above {names[1]} in most rows, so it is not the price "
            "after a discount. "
            f"Name the regular price with {mapping('price')}, and the price paid with "
            "--column paid=HEADER, or net=HEADER if it is a line's total."
        )
    if len(rate) > 5 and rate.min() > 0 and np.ptp(rate) < 0.005:
        sheet.notes.add(f"{names[0]} is {rate[0]:.0%} below {names[1]} in every row. Is that tax?")
    sheet.forget(*{"regular", "price", "paid", *PER_LINE} - {before, after})
    return regular, rate


def _with_discount(
    sheet: Sheet, options: Options, before: str | None, after: str | None, role: str
) -> tuple[Floats, Floats]:
    header, base = sheet.headers[role], before or after
    if not base:
        total = sheet.headers["total"]
        sheet.fail(
            f'is "{total}" before or after "{header}"? If before, pass {mapping("gross", total)}; '
            f"if after, {mapping('net', total)}."
        )
    amount, size = _per_unit(sheet, base), _size(sheet, role)
    if after == "price":
        amount = np.where(np.isnan(amount), sheet[after], amount)
    results = {
        kind: _apply(sheet, kind, size, amount, before is not None)
        for kind in _kinds(sheet, options, role, size, base)
    }
    checks = [r for r in (after, "total") if before and r and r in sheet and not sheet.layout.shop]
    for check in checks:
        paid = _per_unit(sheet, check)
        misses = {kind: ~_agree(p * (1 - r), paid) for kind, (p, r) in results.items()}
        fewest = min(miss.sum() for miss in misses.values())
        if fewest <= np.count_nonzero(size) / 10 and not _agree(amount, paid).all():
            results = {kind: results[kind] for kind in results if misses[kind].sum() == fewest}
            checks = [check]
            break
    if len(results) > 1:
        results = {k: (p, r) for k, (p, r) in results.items() if not (r > 1).any()} or results
    (kind, (price, rate)), *others = results.items()
    if any(not np.allclose(rate, other, rtol=0, atol=1e-9) for _, (_, other) in others):
        sheet.refuse(
            size > 0,
            role,
            f"could be {' or '.join(KINDS[each] for each in results)}, and the other columns do "
            f'not settle it. Pass --discount {"|".join(results)} (discount="{kind}", for one).',
        )
    if size.any() and (role != "rate" or kind != "fraction"):
        sheet.notes.remarks.append(f'"{header}" was read as {KINDS[kind]}.')
    hint = ' If these are percentages, pass --discount percent (discount="percent").'
    sheet.refuse(
        rate > 1,
        role,
        f"is more than the whole price, as {KINDS[kind]}. Correct it."
        + hint * (kind == "fraction"),
    )
    if after in checks:
        _cross_check(sheet, options, str(after), base, price, rate)
    if "order_discount" in sheet and role != "order_discount":
        rate = _share(sheet, _size(sheet, "order_discount"), price, rate)
    elif "discount" in sheet and role != "discount":
        extra = (np.abs(sheet["discount"]) > 0) & (size == 0)
        how = f"Keep one of them, or choose with {mapping(role, header)}."
        sheet.refuse(extra, "discount", f'is a discount that "{header}" does not show. {how}')
    if sheet.layout.shop and "net" in sheet:  # an edited order can take a discount back
        rate = np.where(_per_unit(sheet, "net") > price + 0.0101, -rate, rate)
    sheet.forget(*{"regular", "price", "paid", *PER_LINE, *DISCOUNTS[:3]} - {base, role})
    return price, rate


def _cross_check(
    sheet: Sheet, options: Options, after: str, base: str, price: Floats, rate: Floats
) -> None:
    """Say so if the price paid is neither the regular price nor that less the discount."""
    paid, names = _per_unit(sheet, after), sheet.headers
    off = ~_agree(price * (1 - rate), paid)
    if after != "price":
        sentence = f'Went by the discount in {{}} where "{names[after]}" does not agree with it.'
        sheet.note(off, sentence)
    elif (off & ~_agree(price, paid)).any() and not options.columns.keys() & {"price", "gross"}:
        sheet.fail(
            f'is the discount taken off "{names[base]}" or off "{names[after]}"? Name the price '
            f"before it, as in {mapping('price', names[after])}."
        )


def _size(sheet: Sheet, role: str) -> Floats:
    """Discounts as positive numbers. Files write them with either sign, but not with both."""
    values = sheet[role]
    if values.min() >= 0:
        return values
    if not sheet.layout.shop and role != "order_discount":
        sheet.note(np.isnan(values), "Took {} with an empty discount or rate as having no rebate.")
    values = np.where(np.abs(values) > 1e-12, values, 0.0)
    below, above = values < 0, values > 0
    if role == "rate" and key(sheet.headers[role]) == "rate":
        sheet.refuse(below, role, "is below 0. A rate is the share taken off, such as 0.1.")
    if below.any() and above.any() and not sheet.layout.shop:
        odd = below if below.sum() <= above.sum() else above
        sheet.refuse(odd, role, "has the other sign than most discounts. Write them all one way.")
    return np.abs(values)


def _kinds(sheet: Sheet, options: Options, role: str, size: Floats, base: str) -> list[str]:
    """What a discount column could hold, by its header and by how its cells look."""
    header, units = key(sheet.headers[role]), sheet.units.get(role, set())
    if role == "order_discount":
        return ["per-order"]
    if "%" in units:
        return ["percent"]
    if stated := options.discount or sheet.layout.discount:
        return [stated]
    if role == "percent" or "%" in header:
        doubt = size.max() <= 1 and (size % 1).any()
        return ["percent", "fraction"] if doubt else ["percent"]
    if role == "rate":
        whole = header != "rate" and size.max() > 1 and size[size > 0].min() >= 1
        return ["percent"] if whole else ["fraction"]
    if "unit" in header:
        return ["per-unit"]
    kinds = ["per-line"]
    if not re.search("line|total", header) and (base not in PER_LINE or "price" in sheet):
        kinds.append("per-unit")
    if "line" not in header and _once_per_order(sheet, size):
        kinds.append("per-order")
    is_money = units & CURRENCIES.keys() or re.search("amount|amt|value|total|line", header)
    return kinds if is_money else ["fraction", "percent", *kinds]


def _once_per_order(sheet: Sheet, size: Floats) -> bool:
    """Whether orders of several lines always have it on the first alone, or the same on all."""
    if "order" not in sheet:
        return False
    orders = pd.Series(size).groupby(sheet.orders()).agg(["size", "first", "sum", "min", "max"])
    orders = orders[(orders["size"] > 1) & (orders["max"] > 0)]
    first, same = orders["first"] == orders["sum"], orders["min"] == orders["max"]
    return len(orders) > 1 and bool(first.all() or same.all())


def _apply(
    sheet: Sheet, kind: str, size: Floats, amount: Floats, regular: bool
) -> tuple[Floats, Floats]:
    """Price and rate for a discount of `kind`. `amount` is the `regular` price, or that paid."""
    if kind in ("fraction", "percent"):
        rate = size if kind == "fraction" else (size / 100).round(14)
        return (amount if regular else exact(ratio(amount, 1 - rate))), rate
    off: Floats
    if kind == "per-order":
        off = amount * _share(sheet, size, amount, np.zeros(len(size)))
    else:
        off = size if kind == "per-unit" else ratio(size, sheet["units"])
    price = amount if regular else exact(amount + off)
    return price, np.nan_to_num(ratio(off, price)).round(12)


def _share(sheet: Sheet, size: Floats, price: Floats, rate: Floats) -> Floats:
    """Add to each line's `rate` its share, by value, of its order's discount."""
    if "order" not in sheet:
        sheet.fail(f"a discount per order needs the order of each line. Pass {mapping('order')}.")
    orders, value = sheet.orders(), np.nan_to_num(price * sheet["units"])
    whole = pd.Series(size).groupby(orders).transform("max").to_numpy()
    if sheet.layout.shop:  # where the order's figure includes the discounts of its lines
        whole = np.maximum(whole - np.bincount(orders, value * rate)[orders], 0).round(9)
    elif (differs := (size > 0) & (size != whole)).any():
        raise SalesError(
            f"{sheet.place(differs)}: the lines of this order differ in a discount per order."
            f" If it is per line, pass {mapping('discount')} and --discount per-line."
        )
    shared = ratio(whole, np.bincount(orders, value * (rate < 1))[orders])
    return np.minimum(rate + shared, 1).round(12)
