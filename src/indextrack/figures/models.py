"""What the models gain, and how the forecast fares."""

import pandas as pd
from matplotlib.figure import Figure

from indextrack.figures.style import BLACK, BLUE, GREY, ORANGE, band, panels, series

TE = "Tracking error (% a year)"
PAIR = {"paper": "the paper's model", "default": "the default"}


def gains(steps: pd.DataFrame, labels: dict[str, str]) -> Figure:
    """Each labelled model's gain and its interval, a panel a basket size."""
    ks = steps.k.unique()
    shown = [name for name in labels if name in set(steps.model)]
    height = 1.0 + 0.34 * len(shown)
    with panels(1, len(ks), height=height, sharey=True, squeeze=False) as (figure, axes):
        for k, panel in zip(ks, axes[0], strict=True):
            own = steps[steps.k == k].set_index("model").loc[shown].rename(labels)
            panel.axvline(0, color=BLACK, linewidth=0.8)
            panel.hlines(own.index, own.low, own.high, color=BLUE)
            panel.plot(own.gain, own.index, linestyle="", **series(0))
            panel.set(title=f"k = {k}", xlabel="Gain (points a year)", ylim=(len(own) - 0.5, -0.5))
            panel.locator_params(axis="x", nbins=5)
    return figure


def by_size(sizes: pd.DataFrame) -> Figure:
    """Tracking error against k; the largest k, which is every stock, is drawn as a floor."""
    stocks = sizes.k.max()
    with panels() as (figure, axes):
        for i, (model, label) in enumerate(PAIR.items()):
            own = sizes[sizes.model == model].set_index("k").te.sort_index()
            look = series(1 - i)
            axes.plot(own.drop(stocks), label=label, **look)
            floor = f"{label}, with all {stocks} stocks allowed"
            axes.axhline(own[stocks], color=look["color"], linestyle="--", label=floor)
        axes.set(xlabel="Stocks held, k", ylabel=TE, ylim=(0, None))
        axes.legend()
    return figure


def by_year(years: pd.DataFrame, last_selected: int) -> Figure:
    """Each year's tracking error, with the years after the selection period shaded."""
    ks = years.k.unique()
    with panels(1, len(ks), squeeze=False) as (figure, axes):
        for k, panel in zip(ks, axes[0], strict=True):
            for i, (model, label) in enumerate(PAIR.items()):
                own = years[(years.k == k) & (years.model == model)]
                panel.plot(own.year, own.te, label=label, **series(1 - i))
            if years.year.max() > last_selected:
                span = last_selected + 0.5, years.year.max() + 0.5
                panel.axvspan(*span, color=GREY, alpha=0.15, linewidth=0, label="unseen years")
            panel.set(title=f"k = {k}", xlabel="Year", ylabel=TE, ylim=(0, None))
            panel.locator_params(axis="x", integer=True, nbins=6)
        axes[0, 0].legend(loc="best")
    return figure


def record(outcomes: pd.DataFrame) -> Figure:
    """The forecast, the in-sample figure and the year that followed, for one model and k."""
    dated = outcomes.year.min() > 0
    days = pd.to_datetime(outcomes.decision) if dated else outcomes.decision.astype(int)
    with panels() as (figure, axes):
        band(axes, days, outcomes.low, outcomes.high, BLUE)
        axes.plot(days, outcomes.forecast, color=BLUE, label="forecast and its range")
        axes.plot(days, outcomes.in_sample, color=ORANGE, linestyle="--", label="in sample")
        axes.plot(days, outcomes.realised, "o", color=BLACK, label="realised in the next year")
        if len(unseen := days[outcomes.trial != "selection"]):
            axes.axvspan(unseen.min(), unseen.max(), color=GREY, alpha=0.15, lw=0, label="unseen")
        axes.set(xlabel="Decision day" if dated else "Decision week", ylabel=TE, ylim=(0, None))
        axes.legend(loc="lower left", ncols=4)
    return figure
