"""The figures of the chapter on the literature, and of `score`."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from indextrack.figures import style


def _short(name: str) -> str:
    return name if len(name) <= 28 else f"…{name[-27:]}"


def _strips(axes: Axes, values: pd.Series, names: Sequence[str], marked: Collection[str]) -> None:
    """Draw a row of dots for each of `names`, which label `values`. The first row is on top."""
    for place, name in enumerate(names):
        dots = values[values.index == name].dropna()
        heights = place + 0.2 * np.cos(2.4 * np.arange(len(dots)))  # spread, so that ties show
        colour = style.RED if name in marked else style.BLUE
        axes.plot(dots, heights, "o", color=colour, alpha=0.6, markeredgewidth=0)
    axes.set_yticks(range(len(names)), [_short(name) for name in names], parse_math=False)
    axes.set_ylim(len(names) - 0.5, -0.5)


def league(
    rows: pd.DataFrame,
    solvers: Sequence[str],
    marked: Collection[str] = (),
    *,
    times: bool = True,
    ratios: pd.DataFrame | None = None,
) -> Figure:
    """Each solver's gap from the best and, with `times`, its seconds: a dot for each run.

    With `ratios`, as `profile` takes them, the performance profiles follow below.
    """
    lost = rows.solver[rows.gap.isna()].value_counts()
    labels = {name: f"{name} (lost {lost[name]})" if name in lost else name for name in solvers}
    by_solver = rows.set_index("solver").rename(index=labels)
    marked = [labels[name] for name in marked]
    heights = [1.1 + 0.33 * len(solvers)] + ([] if ratios is None else [3.0])
    layout: Any = {"height": sum(heights), "height_ratios": heights, "squeeze": False}
    with style.panels(len(heights), 2 if times else 1, **layout) as (figure, grid):
        _strips(grid[0, 0], by_solver.gap, list(labels.values()), marked)
        _gap_axis(grid[0, 0], rows.gap)
        if times:
            seconds = grid[0, 1]
            seconds.set(xscale="log", xlabel="CPU seconds")
            _strips(seconds, by_solver.seconds, list(labels.values()), marked)
            seconds.tick_params(labelleft=False)
            style.plain_log(seconds.xaxis)
        if ratios is not None:
            _profiles(figure, grid[1], rows, ratios[list(solvers)])
    return figure


def profile(rows: pd.DataFrame, ratios: pd.DataFrame, *, times: bool = True) -> Figure:
    """Each solver's share of runs within a gap and, with `times`, of problems within a time.

    `ratios` has a column a solver and a row a problem: its time to the target over the least.
    """
    with style.panels(1, 2 if times else 1, squeeze=False) as (figure, grid):
        _profiles(figure, grid[0], rows, ratios)
    return figure


def _gap_axis(axes: Axes, gaps: pd.Series) -> None:
    axes.set_xscale("symlog", linthresh=1, linscale=0.7)
    axes.set(xlabel="tracking error above the best known (%)")
    style.plain_log(axes.xaxis, [0, 1, 10, 100, 1_000])
    axes.set_xlim(min(-0.1, 1.2 * gaps.min()), max(12, 1.5 * gaps.max()))


def _profiles(figure: Figure, panels: Any, rows: pd.DataFrame, ratios: pd.DataFrame) -> None:
    """Draw rising shares. A lost run or a missed target never counts, so a curve may end low."""
    _gap_axis(panels[0], rows.gap)
    panels[0].set_ylabel("share of runs within it (%)")
    for axes in panels[1:]:
        most = max(10, 2 * ratios[np.isfinite(ratios)].max(axis=None))
        axes.set(xscale="log", xlim=(0.9, most), ylabel="share of problems within it (%)")
        axes.set_xlabel("time to the target, over the quickest's")
        style.plain_log(axes.xaxis)
    for i, name in enumerate(ratios):
        look = {"color": style.series(i)["color"], "linestyle": ("-", "--", "-.", ":")[i % 4]}
        for axes, values in zip(panels, [rows.gap[rows.solver == name], ratios[name]]):  # noqa: B905
            reached = np.sort(values[np.isfinite(values)])
            steps = np.r_[reached[:1], reached, axes.get_xlim()[1]]
            shares = 100 * np.arange(len(steps)).clip(max=len(reached)) / len(values)
            axes.step(steps, shares, where="post", **look)
            axes.set_ylim(-3, 103)
    names = [_short(name).replace("$", r"\$") for name in ratios]
    figure.legend(panels[0].lines, names, loc="outside lower center", ncols=4)


def head_starts(runs: pd.DataFrame, target: float | None = None) -> Figure:
    """How many times sooner the fast search had each rival's final value: a dot for each run."""
    reached = runs[runs.sooner > 0].set_index("method").sooner
    names = list(runs.method.unique())
    with style.panels(height=1.1 + 0.33 * len(names)) as (figure, axes):
        _strips(axes, reached, names, ())
        axes.axvline(1, color=style.BLACK, linewidth=1)
        if target:
            axes.axvline(target, color=style.RED, linewidth=1, linestyle="--")
        axes.set_xscale("log")
        axes.set_xlabel("the rival's time to its final value, over ours to that value")
        style.plain_log(axes.xaxis)
    return figure


def unseen(runs: pd.DataFrame) -> Figure:
    """Each method's mean tracking error over the next year, under each model: a panel a k."""
    names = list(runs.method.unique())
    sizes = runs.groupby("k")
    with style.panels(1, len(sizes), height=3.0, sharey=True, squeeze=False) as (figure, grid):
        for axes, (k, sized) in zip(grid.flat, sizes, strict=True):
            for i, (model, chosen) in enumerate(sized.groupby("model")):
                means = chosen.groupby("method").next_year_te.mean()[names]
                look = style.series(i) | {"linestyle": "", "markersize": 6}
                axes.plot(means, names, label=f"{model} model", **look)
            axes.set(title=f"k = {k}", xlabel="next year (% a year)", ylim=(len(names) - 0.5, -0.5))
            axes.margins(x=0.12)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
