"""The figures of the report for a committee, and that of `indextrack backtest`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from indextrack.figures.style import BLACK, BLUE, GREY, ORANGE, RED, panels
from indextrack.portfolio import summary
from indextrack.portfolio.backtesting import Backtest
from indextrack.risk.forecast import Forecast

NARROW = 4.6  # inches: the report's width, so that a phone can show its figures
COLOURS = {"Before": ORANGE, "After": BLUE}  # the portfolio before its orders, and after them
LONGEST_LABEL = 24  # characters


def forecasts(by_stage: dict[str, Forecast]) -> Figure:
    """The forecast tracking error and its range, for each of ``"Before"`` and ``"After"``."""
    with panels(height=0.8 + 0.5 * len(by_stage)) as (figure, axes):
        figure.set_figwidth(NARROW)
        for place, (stage, forecast) in enumerate(by_stage.items()):
            axes.hlines(place, forecast.low, forecast.high, COLOURS[stage], linewidth=9, alpha=0.35)
            axes.plot(forecast.te, place, "o", color=COLOURS[stage], markersize=9)
            axes.text(forecast.te, place - 0.2, f"{forecast.te:.2f}%", ha="center")
        axes.set_yticks(range(len(by_stage)), list(by_stage))
        axes.set(xlim=(0, None), ylim=(len(by_stage) - 0.6, -0.6))
        axes.set_xlabel("Forecast tracking error (% a year)")
    return figure


def before_and_after(fractions: pd.DataFrame, label: str) -> Figure:
    """Bars in % for each row of `fractions`, whose columns are ``"Before"`` or ``"After"``."""
    places = np.arange(len(fractions))
    thickness = 0.8 / fractions.shape[1]
    with panels(height=1.0 + 0.25 * len(fractions)) as (figure, axes):
        figure.set_figwidth(NARROW)
        for i, stage in enumerate(fractions):
            centres = places - 0.4 + thickness * (i + 0.5)
            axes.barh(centres, 100 * fractions[stage], thickness, color=COLOURS[stage], label=stage)
        axes.axvline(0, color=BLACK, linewidth=0.8)
        # The names come from a user's files, where a dollar sign starts no formula.
        axes.set_yticks(places, list(map(_shortened, fractions.index)), parse_math=False)
        axes.set(xlabel=label, ylim=(len(fractions) - 0.4, -0.6))
        figure.legend(loc="outside upper left", ncols=2)
    return figure


def _shortened(name: str) -> str:
    return name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…"


def history(growth: pd.DataFrame, drawdowns: pd.DataFrame, yardstick: str) -> Figure:
    """A backtest's `growth` and `drawdowns`. The `yardstick` is ``"index"`` or ``"target"``."""
    with panels(3, height=5.6, sharex=True, height_ratios=[3, 2, 2]) as (figure, rows):
        figure.set_figwidth(NARROW)
        value, fall, behind = rows
        for axes, table in ((value, growth), (fall, drawdowns)):
            axes.plot(100 * table["index"], color=GREY, linewidth=1, label=yardstick.capitalize())
            axes.plot(100 * table["portfolio"], color=BLUE, linewidth=1, label="Portfolio")
        value.set(title="Growth, after costs", ylabel="Start = 100")
        value.legend()
        fall.set(title="Drawdown: the fall from the last peak", ylabel="%")
        behind.fill_between(drawdowns.index, 100 * drawdowns["relative"], color=RED, linewidth=0)
        behind.set(title=f"Drawdown against the {yardstick}", ylabel="%")
        _time_axis(behind, growth.index, label="")
    return figure


def overview(result: Backtest, *, simulated: bool = False) -> Figure:
    """Growth beside the index's, the gap between them, and tracking error and turnover by year."""
    years = result.years
    growth = 100 * summary.growth(result)
    with panels(2, 2, height=5.4) as (figure, ((value, gap), (error, traded))):
        value.plot(growth["index"], color=BLACK, linewidth=1, label="index")
        value.plot(growth["portfolio"], color=BLUE, linewidth=1, label="portfolio")
        value.set(title="(a) Growth, after costs", ylabel="Value (start = 100)")
        value.legend()
        gap.axhline(0, color=BLACK, linewidth=0.8)
        gap.plot(growth["relative"] - 100, color=BLUE, linewidth=1)
        gap.set(title="(b) Lead over the index", ylabel="Cumulative (%)")
        for axes in (value, gap):
            _time_axis(axes, growth.index, label="Date")
        error.bar(years.index, years["te"], color=BLUE)
        error.set(title="(c) Tracking error", ylabel="% a year")
        traded.bar(years.index, 100 * years["turnover"], color=BLUE)
        traded.set(title="(d) Turnover", ylabel="% a rebalance, one way", ylim=(0, None))
        for axes in (error, traded):
            axes.set(xlabel="Year", xticks=years.index[:: len(years) // 7 + 1])
    if simulated:
        figure.suptitle("SIMULATED DATA", color=RED, size=9)
    return figure


def _time_axis(axes: Axes, days: pd.Index, label: str) -> None:
    """Mark a few dates, under `label`. Prices without dates count their weeks."""
    if isinstance(days, pd.DatetimeIndex):
        locator = AutoDateLocator(minticks=2, maxticks=7)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        axes.set_xlabel(label)
    else:
        axes.set_xlabel("Week")
