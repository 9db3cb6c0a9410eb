"""Write the example shop: `python data/make_example.py`. Everything in it is made up."""

from pathlib import Path

import numpy as np
import pandas as pd

import rebatelab as rl
from rebatelab.course.shops.markets import promotions

# For each category: what a rebate is worth to its customers, and its products' prices.
SHOP = {
    "Coffee": (0.75, {"House blend": 14, "Espresso roast": 16, "Decaf": 15, "Cold brew": 18}),
    "Tea": (0.45, {"Breakfast tea": 8, "Sencha": 12, "Chai": 10, "Mint tea": 7}),
    "Equipment": (0.9, {"Burr grinder": 95, "Kettle": 60, "French press": 35, "Scale": 28}),
    "Supplies": (0.1, {"Paper filters": 6, "Descaler": 9, "Mug": 12, "Gift box": 25}),
}
DAYS = 182

rng = np.random.default_rng(0)
rows = [(name, kind, p, f) for kind, (f, prices) in SHOP.items() for name, p in prices.items()]
names, category, price, value = map(np.array, zip(*rows, strict=True))
market = rl.Market(
    traffic=rng.uniform(250, 500, len(names)) / np.sqrt(price),
    price_sensitivity=-8 / price,
    rebate_value=np.maximum(value + rng.normal(0, 0.1, len(names)), 0),
    price=price,
    weekdays=[0.8, 0.8, 0.9, 0.9, 1.1, 1.4, 1.1],
    drift=0.003,
    category=category,
)
rates = promotions(DAYS, len(names), share=0.25) * (names != "Gift box")
sales = market.history(DAYS, rates=rates).assign(product=names.repeat(DAYS))
cost = np.round(price * rng.uniform(0.3, 0.45, len(names)), 2)

folder = Path(__file__).parent
sales.to_csv(folder / "example_sales.csv", index=False, float_format="%g")
pd.DataFrame({"product": names, "cost": cost}).to_csv(folder / "example_products.csv", index=False)
