"""The paper's quantitative claims, each beside our measurement and judged by a rule."""

from collections import Counter
from collections.abc import Collection, Mapping

import pandas as pd

from indextrack.chapters.claims import portfolios, rules, search
from indextrack.chapters.claims.portfolios import IN_SAMPLE as IN_SAMPLE
from indextrack.chapters.claims.portfolios import REBALANCED as REBALANCED
from indextrack.experiments import Results, published
from indextrack_core.shipped import OPEN_SP500

REPRODUCTION = (
    "universe",
    "schedules",
    "time_to_solution",
    "in_and_out_of_sample",
    "basket_size",
    "rebalancing",
    "ingredients",
)
"""The experiments on the paper's own market that the claims rest on."""
REPLICATED = ("time_to_solution", "in_and_out_of_sample", "basket_size", "rebalancing")
"""The paper's four experiments, which are also published on a second market."""
SCALE = ("optimality", "speed")
"""The experiments on smaller and larger indices."""

_CLAIMS = (  # a topic, an experiment, and the claims that its results decide
    ("search", "universe", search.about_universe),
    ("search", "schedules", search.about_schedules),
    ("search", "time_to_solution", search.about_success),
    ("search", "time_to_solution", search.about_times),
    ("weeks", "in_and_out_of_sample", portfolios.about_weeks),
    ("weeks", "basket_size", portfolios.about_sizes),
    ("weeks", "ingredients", portfolios.about_ingredients),
    ("rebalancing", "rebalancing", portfolios.about_half_life),
    ("rebalancing", "rebalancing", portfolios.about_years),
    ("scale", "optimality", search.about_proofs),
    ("scale", "speed", search.about_large_indices),
)
_MARKS = {
    rules.REPRODUCED: "✓",
    rules.PARTLY: "◐",
    rules.NOT_REPRODUCED: "✗",
    rules.INCONCLUSIVE: "?",
    rules.NOT_COMPARABLE: "≠",
    rules.NOT_RUN: "–",
}


def _table(results: Mapping[str, Results], experiments: Collection[str]) -> pd.DataFrame:
    """Return a row a claim. One counts against the paper only if no choice of ours decides that."""
    rows = [
        {"topic": topic} | claim._asdict() | claim.verdict._asdict()
        for topic, experiment, about in _CLAIMS
        if experiment in experiments
        for claim in about(results[experiment])
    ]
    table = pd.DataFrame(rows).drop(columns="verdict")
    ours_to_blame = (table.outcome == rules.NOT_REPRODUCED) & (table.choice != "")
    return table.assign(
        outcome=table.outcome.mask(ours_to_blame, rules.INCONCLUSIVE),
        choice=table.choice.mask(ours_to_blame, "It fails as we ran it. " + table.choice),
    )


def second_market() -> pd.Series:
    """Return the outcomes of the replication on ``"open-sp500"``.

    It has two years of decisions, so a claim that counts years as its cases is inconclusive.

    Returns:
        The outcome of each claim that it tests, under the paper's words.

    Example:
        >>> from indextrack.chapters import claims
        >>> claims.second_market()["The time to solution grows with k"]
        'inconclusive'
    """
    table = _table({name: published(name, OPEN_SP500) for name in REPLICATED}, REPLICATED)
    return table.outcome.mask(table.cases < 3, rules.INCONCLUSIVE).set_axis(table.paper)


def judge(results: Mapping[str, Results]) -> pd.DataFrame:
    """Return every claim with its verdict.

    A run with a smaller profile than ``paper`` has less evidence than the published one. It may
    confirm the published verdict or fall below it. Where it would be kinder, it is inconclusive.

    Args:
        results: The results of each experiment in `REPRODUCTION` and `SCALE`, by name.

    Returns:
        A row for each claim. It has its `topic`, the `paper`'s words and their `place`, `ours`
        and the `link` to the section that shows it, the `rule` and the `outcome`. Where that
        depends on a choice of ours, `choice` says how.

    Example:
        >>> from indextrack.experiments import published
        >>> from indextrack.chapters.claims import REPRODUCTION, SCALE, judge
        >>> verdicts = judge({name: published(name) for name in REPRODUCTION + SCALE})
        >>> verdicts.place[1], verdicts.outcome[1]
        ('§III A, equation 7', 'inconclusive')
    """
    names = REPRODUCTION + SCALE
    table = _table(results, names)
    if any(each.manifest["profile"] != "paper" for each in results.values()):
        full = _table({name: published(name) for name in names}, names)
        table["outcome"] = table.outcome.combine(full.outcome, rules.at_most)
    return table.assign(ours=table.ours.mask(table.outcome == rules.NOT_RUN))


def summary(verdicts: pd.DataFrame) -> str:
    """Count the outcomes.

    Args:
        verdicts: A table from `judge`.

    Returns:
        Two or three sentences.

    Example:
        >>> import pandas as pd
        >>> from indextrack.chapters.claims import summary
        >>> summary(pd.DataFrame({"outcome": ["reproduced", "partly", "reproduced"]}))[:49]
        'Of 3 claims, 2 are reproduced, 1 partly and 0 not'
    """
    count = Counter(verdicts.outcome)
    text = (
        f"Of {len(verdicts)} claims, {count[rules.REPRODUCED]} are reproduced, "
        f"{count[rules.PARTLY]} partly and {count[rules.NOT_REPRODUCED]} not. The evidence is "
        f"inconclusive for {count[rules.INCONCLUSIVE]}, and our measurement is not comparable "
        f"for {count[rules.NOT_COMPARABLE]}."
    )
    if count[rules.NOT_RUN]:
        text += f" The settings leave {count[rules.NOT_RUN]} untested."
    return text


def markdown(verdicts: pd.DataFrame) -> str:
    """Lay claims out for `say`. The verdict comes first, so that a phone shows it.

    Args:
        verdicts: Rows of a table from `judge`. A column `second` adds the second market's outcome.

    Returns:
        A table in Markdown, in which each measurement is a link.

    Example:
        >>> import pandas as pd
        >>> from indextrack.chapters.claims import markdown
        >>> markdown(pd.DataFrame()).splitlines()[0]
        '| Verdict | The paper says | We find |'
    """
    lines = ["| Verdict | The paper says | We find |", "| :-- | :-- | :-- |"]
    for row in verdicts.itertuples():
        verdict = f"**{_MARKS[row.outcome]} {row.outcome}**"
        if row.outcome not in (rules.NOT_COMPARABLE, rules.NOT_RUN):
            verdict += f"<br>({row.rule})"
        ours = "–" if row.outcome == rules.NOT_RUN else f"[{row.ours}]({row.link})"
        if getattr(row, "choice", "") and row.outcome != rules.NOT_RUN:
            ours += f"<br>*{row.choice}*"
        if isinstance(second := getattr(row, "second", None), str):
            verdict += f"<br>second market: {_MARKS[second]}"
        lines.append(f"| {verdict} | {row.paper} ({row.place}) | {ours} |")
    return "\n".join(lines)
