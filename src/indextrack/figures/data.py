"""The survivors against the index."""

import pandas as pd
from matplotlib.figure import Figure

from indextrack.figures.style import panels, series


def survivorship(years: pd.DataFrame) -> Figure:
    """Yearly return over the index, and the number of members where that is known."""
    has_members = "members" in years
    groups = {"stocks_return": "all stocks in the data"}
    if has_members:
        groups = {"members_return": "members that January", "others_return": "not members"}
    with panels(1, 2 if has_members else 1, squeeze=False) as (figure, [axes]):
        axes[0].axhline(0, color="black", linewidth=0.8)
        for i, (column, label) in enumerate(groups.items()):
            axes[0].plot(years.year, years[column] - years.index_return, label=label, **series(i))
        axes[0].set_ylabel("Return over the index (points a year)")
        axes[0].legend()
        if has_members:
            absent = years.index_size - years.members
            axes[0].set_title("(a) The stocks, equally weighted")
            axes[1].bar(years.year, years.members, label="in the data")
            axes[1].bar(years.year, absent, bottom=years.members, label="missing")
            axes[1].set(title="(b) The index's members", ylim=(0, 1.18 * years.index_size.max()))
            axes[1].set_ylabel("Members at the year's start (stocks)")
            axes[1].legend(ncols=2, loc="upper center")
        for panel in axes:
            panel.set_xlabel("Year")
            panel.locator_params(axis="x", integer=True, nbins=6)
    return figure
