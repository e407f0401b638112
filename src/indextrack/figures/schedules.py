"""The figures of the chapter on cooling schedules."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from indextrack.figures.style import RED, panels


def schedule_grid(pooled: pd.DataFrame, column: str, label: str, *, lower: bool = False) -> Figure:
    """Return a map of `column` for each k and form, brightest where it is highest, or `lower`."""
    sizes = pooled.k.unique()
    forms = pooled.form.unique()
    shape = {"sharex": True, "sharey": True, "squeeze": False, "height": 1.75 * len(sizes) + 1}
    with panels(len(sizes), len(forms), **shape) as (figure, axes):
        for row, k in zip(axes, sizes, strict=True):
            own = pooled[pooled.k == k]
            least = own[column].min()
            most = own[column].quantile(0.8 if lower else 1)  # the worst gaps would drown the rest
            for ax, form in zip(row, forms, strict=True):
                grid = own[own.form == form].pivot(index="final", columns="first", values=column)
                height = ((grid - least) / (most - least or 1)).clip(0, 1).to_numpy()
                _heat_map(ax, grid, 1 - height if lower else height)
                if form == "exponential" and 1 in grid.index and 1 in grid.columns:  # the paper's
                    corner = grid.columns.get_loc(1) - 0.5, grid.index.get_loc(1) - 0.5
                    ax.add_patch(Rectangle(corner, 1, 1, fill=False, color=RED, linewidth=2.2))
                ax.set_title(f"{form}, k = {k}", size=9)
        figure.suptitle(label, size=10)
        figure.supxlabel("First β (multiple of the paper's; colder to the right)", size=9.5)
        figure.supylabel("Last β (multiple of the paper's)", size=9.5)
    return figure


def _heat_map(ax: Axes, grid: pd.DataFrame, brightness: np.ndarray) -> None:
    ax.imshow(brightness, vmin=0, vmax=1, origin="lower", aspect="auto")
    for y, x in np.argwhere(np.isfinite(brightness)):
        ink = "black" if brightness[y, x] > 0.55 else "white"
        ax.text(x, y, f"{grid.iat[y, x]:.1f}", color=ink, ha="center", va="center", size=8)
    ax.set_xticks(range(grid.shape[1]), [f"{first:g}" for first in grid.columns])
    ax.set_yticks(range(grid.shape[0]), [f"{final:g}" for final in grid.index])
    ax.grid(False)
