# %% [markdown]
# # The verdict
#
# Do the results of {cite:t}`rubio2024` hold? Here is every claim in their text that can be
# measured, beside what we measure. Each measurement links to the section that shows it.

# %% tags=["remove-input"]
import pandas as pd

from indextrack.chapters import claims, load, provenance, say, say_if_published, show, table
from indextrack.experiments import basket_size, find, published
from indextrack.figures import rebalancing as draw

# %% tags=["parameters"]
data = "published"  # or "open-sp500", or a market folder
profile = "paper"  # or "quick", a smaller run
benchmark = "shares"  # the index's weights; or "value", "ridge"
covariance = "ewma"  # or "robust", a function, "file.py:name"
lookback = 504  # the days of returns that a decision sees
half_life = 504  # the age in days at which a return counts half
method = "anneal"  # or "fast", "exact", a function, "file.py:name"
schedule = "paper"  # or "linear:1:4": form, first and last β × paper's

# %%
setup = {
    "benchmark": benchmark,
    "covariance": covariance,
    "lookback": lookback,
    "half_life": half_life,
    "method": method,
    "schedule": schedule,
}
# Every experiment must use the same prices, so all follow one that takes the whole setup.
lead = load("time_to_solution", data, profile, **setup)
scale = lead.manifest["profile"]
source = data
if data == "published" and not lead.is_published:
    source = lead.manifest["data"][0]["name"]
sources = {}
for name in claims.REPRODUCTION:
    # An experiment that varies a setting itself, or has no use for it, keeps its own values.
    own = find(name).paper
    taken = {key: setup[key] for key in setup if key in own and not isinstance(own[key], list)}
    sources[name] = load(name, source, scale, **taken)
verdicts = claims.judge(sources | {name: published(name) for name in claims.SCALE})


def rows(topic: str) -> None:
    say(claims.markdown(verdicts[verdicts.topic == topic]))


rebalancing = sources["rebalancing"]
second = claims.second_market()
if rebalancing.is_published:
    verdicts["second"] = verdicts.paper.map(second)
else:
    market = rebalancing.manifest["data"][0]["name"]
    say(f"""
    **This is a rerun on `{market}`, at the `{scale}` profile.** It bears on the paper only if the
    prices are the S&P 500's and the parameters are the paper's. The links lead to the published
    numbers, and not these. The rows on rebalancing always use the paper's half-lives. A row is *not
    run* if this run lacks what its claim is about.
    """)
say_if_published(
    rebalancing,
    """
    **The paper's main result holds:** 10 to 30 stocks, rebalanced monthly, track the S&P 500 as
    closely as it says.
    """,
)
say(claims.summary(verdicts))
if spared := verdicts.choice.str.startswith("It fails").sum():
    say(f"""
    We count {spared} as inconclusive although they fail in our run, because each turns on a choice
    that the paper left to us.
    """)
years = rebalancing["years"].query("half_life == half_life.max()")
show(
    draw.headline(years, rebalancing["variants"].query("prices == 'close'"), claims.REBALANCED),
    "Each point is one year of monthly rebalancing. The black lines are medians.",
    simulated=rebalancing.simulated,
    alt="Tracking errors by size of basket under both readings, against the paper's ranges.",
)

# %% [markdown]
# ## How we judge
#
# The code gives each verdict, by one of four rules. The thresholds are ours.
#
# | Rule | ✓ reproduced | ◐ partly |
# |:--|:--|:--|
# | cases | it holds in 80% of the weeks, years, sizes or instances | it holds in half |
# | magnitude | ours is in the paper's range; "about 1" is 0.5 to 2 | it is within a factor of 2 |
# | interval | our whole {term}`95% interval <interval>` is on the paper's side | not used |
# | saturation | 90% of a curve's whole change has happened by then | 75% has |
#
# A claim that does worse is **✗ not reproduced**. It is **? inconclusive** if the evidence allows
# either answer, and **≠ not comparable** if we cannot measure what the paper measured. A `quick`
# rerun that would judge more kindly than the book is inconclusive too.
#
# The rows use the [reading](readings.ipynb) `shares`. Where a verdict depends on that or on another
# choice of ours, its row says so in italics. Such a claim never counts against the paper. Where
# `value` misses one of the paper's ranges, it does so by tracking better. A row also gives its
# outcome on [a second market](#a-second-market).
#
# ## The data and the search

# %%
rows("search")

# %% [markdown]
# ## Portfolios held for a year
#
# Here k = 30 unless a row says otherwise, and a negative change means better tracking. We call a
# shift relevant if it is above one {term}`point` a year.

# %%
rows("weeks")

# %% [markdown]
# ## Monthly rebalancing
#
# An example portfolio tracks the index if it stays within the paper's 3.5% a year.

# %%
rows("rebalancing")

# %% [markdown]
# ## Smaller and larger indices
#
# These rows always show the published run. The annealer works on a large index if its tracking
# error is at most 1.05 times the best known.

# %%
rows("scale")

# %% [markdown]
# The paper also says that its method can take costs and other limits, and [it can](mandates.ipynb).
#
# ## A second market
#
# We ran the four experiments again on `open-sp500`, which comes from another vendor and another
# list of stocks. It ships, so [anyone can regenerate](../book/manual/rerunning.md) these
# numbers. Its decisions cover only 2015 and 2016.

# %%
columns = {}
for heading, name in {"the paper's stocks": None, "open-sp500": "open-sp500"}.items():
    monthly = published("rebalancing", name)["years"].query("half_life == 504")
    weekly = published("in_and_out_of_sample", name)["shares"].query("k == 30 and steps == 100_000")
    rates = published("time_to_solution", name)["rates"].query("k == 10 and steps == 10_000")
    saved = basket_size.stocks_saved(published("basket_size", name)["trackers"])
    columns[heading] = {
        **{f"rebalanced, k = {k} (%)": te for k, te in monthly.groupby("k").te.median().items()},
        "in sample, k = 30 (%)": weekly.in_te.median(),
        "held for a year, k = 30 (%)": weekly.out_te.median(),
        "stocks saved by a long search": saved[10].mean,
        "chains of 10⁴ steps that succeed (%)": 100 * rates["last"].sum() / rates.copies.sum(),
    }
table(pd.DataFrame(columns).rename_axis("tracking errors are medians"))
say(claims.summary(second.to_frame("outcome")))

# %% [markdown]
# **The main result holds there too** for 20 and 30 stocks, and so do the saturation of the fit and
# of the half-life. With 10 stocks the median is just above the paper's range. The one cross is in
# the paper's favour: nearly half of the weeks fit better than its range. The gains from a longer
# search or half-life have the paper's sign. But two years are too few to confirm them, or to judge
# any claim that counts years.
#
# ## Limitations
#
# - Our stocks, like the paper's, are [survivors](data.ipynb#survivorship). That flatters the
#   returns, though [hardly the tracking error](rebalancing.ipynb#the-papers-hindsight).
# - We had the paper's text but not its figures. A claim that only a figure makes is not judged.
# - A verdict near a threshold can flip with another seed, or on the authors' own prices.
# - The rows are not independent, and they differ in importance. Their count is only a summary.

# %%
provenance(*sources.values())
