"""The review's page, for a reader who is no statistician: what the campaign earned."""

import math

from IPython.display import display

from rebatelab.display import money, percent
from rebatelab.errors import count
from rebatelab.reporting.figures.reviews import plot_periods, plot_review
from rebatelab.reporting.prose import answer, bullets, headline, say
from rebatelab.reporting.tables import put
from rebatelab.trials import Review

_ROWS = 20
_HEADERS = {
    "products": "Rebated products",
    "spend": "Spent",
    "gain": "Gain",
    "low": "90% interval from",
    "high": "to",
    "promised": "Promised",
    "profit_gain": "Gain in profit",
}


def summary(review: Review, example: bool = False) -> None:
    low, high = review.interval()
    headline(gain=review.gain, gain_low=low, gain_high=high, spend=review.spend)
    answer("**{verdict}** {figures}", verdict=review.verdict, figures=" ".join(review.headline))
    if example:
        say(
            "This is a made-up shop. Its past promotions ran with advertising that its file does "
            "not record, so its plan promised too much. To review your own campaign, run "
            "`rebatelab review sales.csv --schedule plan-schedule.csv --report review.html`."
        )


def next_steps(review: Review) -> None:
    bullets([review.advice, *review.notes])


def against_the_promise(review: Review) -> None:
    display(plot_review(review))
    if math.isnan(review.gain):
        say("There is a gain to show once some products have run at each of their two rates.")
        return
    promise = " A diamond outside its line is a promise that the campaign contradicts."
    say(
        "Each dot is a measured gain, and nine times in ten its line holds the true one. A line "
        "that crosses zero leaves open whether those rebates paid."
        + promise
        * (review.promised is not None)
    )
    if len(review.table) > 1:
        put(review.top(_ROWS).rename(columns=_HEADERS).rename_axis("Category"))
        say(
            "A category has only its own few products to go by, so its range is wide, and one "
            "in ten misses by chance. Trust the whole campaign's figure first."
        )


def period_by_period(review: Review) -> None:
    display(plot_periods(review))
    if not review.randomized:
        say(
            "The usual sales are a forecast from the time before the campaign. Anything else that "
            "changed, such as the season or advertising, shows here as if the rebates had done it."
        )
        return
    low, high = (money(end, review.spend) for end in review.interval("lift"))
    worth = " In all it is worth {lift} at regular prices (90% interval: {low} to {high})."
    say(
        "Chance alone decided which products were on which line in each period, so a busy or a "
        "quiet week favours neither. The gap between the lines is the lift."
        + worth
        * (review.followed and not math.isnan(review.gain)),
        lift=money(review.lift.value, review.spend),
        low=low,
        high=high,
    )


def was_it_followed(review: Review) -> None:
    departures = review.departures
    if not review.randomized:
        say("There was no random schedule to follow. The rates are those in the sales.")
    elif departures.empty:
        say("Yes. Wherever a product sold, it sold at the scheduled rate.")
    else:
        shown = departures.head(_ROWS).set_index("product")
        rates = {name: shown[name].map(percent) for name in ("scheduled", "rate")}
        shown = shown.assign(date=shown["date"].dt.strftime("%Y-%m-%d"), **rates)
        put(shown.set_axis(["Period from", "Scheduled", "Sold at"], axis=1))
        say(
            "Not always: {cases} sold at another rate{first}. They stay on the side that the draw "
            "put them, since a shop may skip a rebate just when sales are good or bad.",
            cases=count(len(departures), "product-period"),
            first=f", and these are the first {_ROWS}" * (len(departures) > _ROWS),
        )
