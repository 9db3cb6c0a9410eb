"""One invented order book with known prices and rebates, to be written in many layouts."""

import numpy as np
import pandas as pd

ITEMS = {"Shirt": 39.9, "Jeans": 79.0, "Hat": 24.5, "Socks": 7.99}


def order_book(weeks=8, orders_a_day=3, seed=3):
    """Lines with every amount that an export could show. Sizes share their item's promotions."""
    rng = np.random.default_rng(seed)
    shelf = pd.DataFrame(
        [(item, size, price, n) for n, (item, price) in enumerate(ITEMS.items()) for size in "SL"],
        columns=["item", "size", "price", "parent"],
    )
    rates = rng.choice([0, 0.1, 0.25], (weeks, len(ITEMS)), p=[0.6, 0.2, 0.2])
    rates[[0, -1]] = 0
    rows = []
    for order, day in enumerate(np.repeat(np.arange(7 * weeks), orders_a_day), 1001):
        rate, ship = rates[day // 7, shelf["parent"]], rng.choice([0, 4.95, 7.5])
        for k in rng.choice(len(shelf), rng.integers(1, 4), replace=False):
            rows.append((order, day, ship, k, 1 + rng.poisson(0.5 + 8 * rate[k]), rate[k]))
    book = pd.DataFrame(rows, columns=["order", "day", "ship", "k", "units", "rate"])
    book = book.join(shelf, on="k").eval("""
        gross = price * units
        paid = price * (1 - rate)
        net = paid * units
        off = gross - net
        tax = 0.08 * net
        percent = 100 * rate
        """)
    book["date"] = (pd.Timestamp("2026-01-05") + pd.to_timedelta(book["day"], "D")).astype("str")
    book["name"] = book["item"] + " - " + book["size"]
    book["sku"] = book["item"].str[:3].str.upper() + "-" + book["size"]
    return book.round(2)
