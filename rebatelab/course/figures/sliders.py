"""A market's demand curves, best split and spend path in one figure, with sliders to move it."""

import io
from dataclasses import replace
from typing import Any

import numpy as np

from rebatelab.paper import Market
from rebatelab.reporting import (
    INK,
    MUTED,
    PAGE_DPI,
    PALETTE,
    Picture,
    canvas,
    colour,
    percent,
    subtitle,
    themed,
    thousands,
)


def with_last_value(market: Market, value: float) -> Market:
    """`market` with another rebate value for its last product."""
    values = np.broadcast_to(market.rebate_value, len(market.products))
    return replace(market, rebate_value=[*values[:-1].tolist(), value])


@themed()
def plot_market(market: Market, budget: float, days: int = 84) -> Picture:
    """What one who knows the market would do. All of it is expected values, so it is quick."""
    best = market.expected(market.best_rates(budget, days), days)
    ends = best["rate"].iloc[[0, -1]].to_dict()
    figure, (curves, split, path) = canvas(
        f"With {budget:,.0f} to spend, "
        + " and ".join(f"{product} gets {rate:.1%}" for product, rate in ends.items()),
        "Demand curves with the best rates marked, each product's spend, and spend by day.",
        5.6,
        3,
    )
    # Set places keep the panels still while a slider moves, and save solving for a layout.
    figure.set_layout_engine("none")
    curves.set_position((0.13, 0.56, 0.45, 0.3))
    split.set_position((0.74, 0.56, 0.24, 0.3))
    path.set_position((0.13, 0.09, 0.85, 0.3))

    shades = [PALETTE[k % len(PALETTE)] for k in range(2, len(best) + 2)]
    rates = np.linspace(0, max(0.25, best["rate"].max()), 16)
    units = np.array([market.expected(rate, days)["units"] for rate in rates]) / days
    for product, curve, shade in zip(market.products, units.T, shades, strict=True):
        curves.plot(rates, curve, color=shade, label=product)
    curves.scatter(best["rate"], best["units"] / days, color=shades, zorder=3)
    curves.set(xlabel="Rate", ylabel="Units a day", ylim=(0, None))
    curves.legend()
    percent(curves.xaxis)
    subtitle(curves, "Demand, and the best rates")

    split.bar(market.products, best["spend"], color=shades)
    split.set(ylabel="Spend ($)", ylim=(0, max(budget, 1)))
    thousands(split.yaxis)
    subtitle(split, "Budget split")

    day = np.arange(days + 1)
    plans = [("Best rates", best, INK), ("Fix-10%", market.expected(0.1, days), colour("Fix-10%"))]
    for (name, plan, shade), line in zip(plans, ("-", "--"), strict=True):
        # Sales are Poisson, so the variance of spend is the units times the squared rebate.
        mean = plan["spend"].sum() * day / days
        reach = 1.96 * np.sqrt((plan["spend"] ** 2 / plan["units"]).sum() * day / days)
        path.plot(day, np.minimum(mean, budget), line, color=shade, label=name)
        band = np.clip([mean - reach, mean + reach], 0, budget)
        path.fill_between(day, *band, color=MUTED, alpha=0.2, lw=0)
    path.set(xlabel="Day", ylabel="Spend so far ($)")
    path.legend(loc="lower right")
    thousands(path.yaxis)
    subtitle(path, "Spend path, with 95% bands")
    return figure


def sliders(market: Market, budget: float, days: int = 84) -> Any:
    """`plot_market`, redrawn as the budget and the last product's rebate value move."""
    from IPython.display import Image, display
    from ipywidgets import FloatSlider, interactive

    def draw(budget: float, value: float) -> None:
        # A report's sharp, cropped and compressed image would take three times as long.
        figure, image = plot_market(with_last_value(market, value), budget, days), io.BytesIO()
        figure.savefig(image, dpi=PAGE_DPI, pil_kwargs={"compress_level": 1})
        display(Image(image.getvalue(), alt=figure.alt))

    value, most = float(np.ravel(market.rebate_value)[-1]), 4 * budget or 10_000
    style = {"description_width": "8em"}
    budgets = FloatSlider(budget, max=most, step=most / 40, readout_format=",.0f", style=style)
    values = FloatSlider(value, max=max(1.5, value), step=0.05, style=style)
    budgets.description, values.description = "Budget", f"{market.products[-1]} rebate value"
    return interactive(draw, budget=budgets, value=values)
