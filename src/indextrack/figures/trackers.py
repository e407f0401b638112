"""The opening page's figure, as a picture. In the book, book/_static/steer.js makes it move."""

import pandas as pd
from matplotlib.dates import DateFormatter, YearLocator
from matplotlib.figure import Figure

from indextrack.experiments import Results
from indextrack.figures.style import BLACK, BLUE, GREY, panels
from indextrack.support.findings import counted


def tracker(results: Results, k: int) -> Figure:
    """Return the tracker of `k` stocks beside the index, its error among others, and its stocks."""
    growth = results["growth"]
    errors = results["errors"].set_index("k")
    held = results["holdings"].query("k == @k")
    with panels(2, 2, height=5.2, height_ratios=[3, 2], width_ratios=[2, 1]) as (figure, axes):
        course, error = axes[0]
        dates = pd.to_datetime(growth.date)
        course.plot(dates, growth["index"], color=BLACK, linewidth=1, label="The index")
        course.plot(dates, growth[str(k)], color=BLUE, linewidth=1, label=counted(k, "stock"))
        course.xaxis.set(major_locator=YearLocator(), major_formatter=DateFormatter("%Y"))
        course.set(title="What 100 became")
        course.legend()

        error.plot(errors.index, errors.te, color=GREY, marker="o")
        error.plot(k, errors.te[k], color=BLUE, marker="o", markersize=9)
        error.set(title="Tracking error (% a year)", xlabel="Number of stocks")
        error.set_ylim(bottom=0)

        for unused in axes[1]:
            unused.remove()
        weights = figure.add_subplot(course.get_gridspec()[1, :])
        weights.bar(held.ticker, 100 * held.weight, color=BLUE)
        weights.set(title=f"Weights on {errors.last_decision[k]} (%)")
        weights.tick_params(axis="x", labelrotation=90)
        weights.grid(axis="x", visible=False)
    return figure
