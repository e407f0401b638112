"""The figures of the benchmarks chapter."""

import math

import pandas as pd
from matplotlib.figure import Figure

from indextrack.figures import style

METHODS = (
    "fast search",
    "annealer",
    "exact",
    "compiled QP a step",
    "SCIP",
    "Gurobi",
    "greedy with swaps",
    "largest weights",
    "OSQP reference",
)
"""The race's methods, in the order of its legend and its tables."""

TIMES = {"fast": "fast search", "best": "annealer, best state", "last": "annealer, last state"}
"""What the columns of `speed.summary` are called."""


def in_order(methods: pd.Series) -> list[str]:
    """Return the names among `methods` in the order of `METHODS`. A user's own comes last."""
    present = list(methods.unique())
    return [name for name in dict.fromkeys([*METHODS, *present]) if name in present]


def times_to_99(times: pd.DataFrame) -> Figure:
    """Seconds to 99% success against k: the median and the range over the measured years."""
    with style.panels(height=3.2) as (figure, axes):
        for i, (column, name) in enumerate(TIMES.items()):
            by_k = times[column].groupby("k")
            look = style.series(i)
            axes.plot(by_k.median(), label=name, **look)
            style.band(axes, by_k.min().index, by_k.min(), by_k.max(), look["color"])
        axes.set(yscale="log", xlabel="stocks held, k", ylabel="CPU seconds to 99% success")
        axes.set_xticks(times.index.unique("k"))
        style.plain_log(axes.yaxis)
        axes.legend()
    return figure


def optima(problems: pd.DataFrame) -> Figure:
    """Our cost against the published one, and our time: a dot a problem, a row a family."""
    with style.panels(1, 2, height=2.8, sharey=True) as (figure, (cost, time)):
        for axes, values in ((cost, 100 * problems.excess), (time, problems.seconds)):
            axes.scatter(values, problems.family, color=style.BLUE, alpha=0.5, linewidths=0)
        cost.axvline(0, color=style.GREY, linewidth=1, zorder=0)
        cost.set(title="(a) Cost", xlabel="ours above the published (%)")
        cost.set_ylim(problems.family.nunique() - 0.5, -0.5)
        time.set(title="(b) Time", xlabel="CPU seconds", xlim=(0, None))
    return figure


def _look(method: str) -> dict[str, object]:
    """Return how a method's curve is drawn. The palette has eight colours, so two reuse one."""
    if method == "OSQP reference":
        return style.series(METHODS.index("compiled QP a step")) | {"linestyle": ":", "marker": "."}
    if method not in METHODS:
        return {"color": style.BLACK, "marker": "*", "markersize": 12, "fillstyle": "none"}
    look = style.series(METHODS.index(method))
    return look | {"drawstyle": "steps-post"} if method in ("SCIP", "Gurobi") else look


def race(table: pd.DataFrame) -> Figure:
    """Each method's distance from the best basket against its time, a panel an instance."""
    instances = table.dropna(subset="te").groupby(["stocks", "k"])
    rows = math.ceil(len(instances) / 2)
    columns = min(len(instances), 2)
    with style.panels(rows, columns, height=2.9 * rows + 0.8, squeeze=False) as (figure, grid):
        lines = {}
        for axes, ((stocks, k), runs) in zip(grid.flat, instances, strict=False):
            for method, points in runs.groupby("method"):
                above = 100 * (points.te / runs.te.min() - 1)
                seconds = points.seconds.clip(lower=1e-5)
                [lines[method]] = axes.plot(seconds, above, **_look(method))
            axes.set(title=f"L = {stocks}, k = {k}", xscale="log", xlabel="CPU seconds")
            axes.set_yscale("symlog", linthresh=1, linscale=0.5)
            axes.set(ylabel="tracking error above the best (%)", ylim=(-0.15, 300))
            style.plain_log(axes.xaxis, [0.001, 0.1, 10])
            style.plain_log(axes.yaxis, [0, 1, 10, 100])
        for unused in grid.flat[len(instances) :]:
            unused.set_visible(False)
        names = in_order(pd.Series(list(lines)))
        figure.legend([lines[name] for name in names], names, loc="outside lower center", ncols=4)
    return figure


def mandates(cases: pd.DataFrame) -> Figure:
    """A run's time under each mandate, and a search's time over that of one without a mandate."""
    with style.panels(1, 2, sharey=True) as (figure, (run, search)):
        for i, (problem, own) in enumerate(cases.groupby("problem", sort=False)):
            run.plot(own.seconds, own.mandate, linestyle="", label=problem, **style.series(i))
            search.plot(own.slower_a_search, own.mandate, linestyle="", **style.series(i))
        run.set(title="(a) A run", xlabel="CPU seconds", xscale="log")
        run.set_ylim(cases.mandate.nunique() - 0.5, -0.5)
        search.set(title="(b) A search", xlabel="times as long as with none", xlim=(0, None))
        style.plain_log(run.xaxis)
        figure.legend(loc="outside lower center", ncols=4)
    return figure


def growth(runs: pd.DataFrame) -> Figure:
    """Time and memory of a whole `indextrack solve` against the number of stocks."""
    measures = {"cpu_seconds": ("(a) Time", "CPU seconds"), "megabytes": ("(b) Peak memory", "MB")}
    with style.panels(1, 2) as (figure, pair):
        for axes, (column, (title, unit)) in zip(pair, measures.items(), strict=True):
            for i, (k, sized) in enumerate(runs.groupby("k")):
                axes.plot(sized.stocks, sized[column], label=f"k = {k}", **style.series(i))
            axes.set(title=title, xscale="log", xlabel="simulated stocks, L", ylabel=unit)
            axes.set_ylim(bottom=0)
            style.plain_log(axes.xaxis, sorted(set(runs.stocks)))
        pair[0].legend()
    return figure
