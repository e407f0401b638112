"""Findings, which are what a run has to tell its user, and the helpers that word them."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import IntEnum
from itertools import islice
from typing import Any, NamedTuple

from indextrack_core.errors import day as day

_EXAMPLES = ContextVar("examples", default=8)  # items that a message lists


class Severity(IntEnum):
    """How much a finding matters to someone who acts on the answer.

    Example:
        >>> from indextrack import Severity
        >>> Severity.NOTE < Severity.WARNING < Severity.SERIOUS
        True
    """

    NOTE = 0  # says what was done; nothing needs checking
    WARNING = 1  # may have changed the answer
    SERIOUS = 2  # should be checked before trading


class Case(NamedTuple):
    """One entry in a finding's list, with the stock and the date that it is about, if any."""

    text: str
    ticker: str | None = None
    date: Any = None


class Finding(str):
    """A message for the user, with what a program needs to know about it.

    A finding is a string, so it can be printed or saved like one. Programs should read its
    attributes and never its text, which may be reworded in any release.

    Args:
        text: The message, as one or more whole sentences.
        kind: A short, stable name for what was found, such as ``"stale-price"``.
        severity: How much it matters. The default is `Severity.WARNING`.
        tickers: Every stock that it concerns, including those that the text leaves out.
        advice: What whoever runs the program can do about it, such as an option to give. It is
            added to the text. The default is none.

    Example:
        >>> from indextrack import Finding
        >>> finding = Finding("XOM has not moved.", kind="stale-price", tickers=["XOM"])
        >>> finding.kind, finding.severity.name, finding.tickers
        ('stale-price', 'WARNING', ('XOM',))
    """

    kind: str
    severity: Severity
    tickers: tuple[str, ...]
    advice: str
    _template = ""  # these two are set by `itemised`, so that `ranked` can shorten the list
    _cases: tuple[Case, ...] = ()

    def __new__(
        cls,
        text: str,
        *,
        kind: str,
        severity: Severity = Severity.WARNING,
        tickers: Iterable[object] = (),
        advice: str = "",
    ) -> "Finding":
        finding = super().__new__(cls, f"{text} {advice}" if advice else text)
        finding.advice = advice
        finding.kind = kind
        finding.severity = severity
        finding.tickers = tuple(dict.fromkeys(map(str, tickers)))
        return finding

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Any]]:
        """Let `copy` and `pickle` rebuild a finding, as pandas and worker processes do."""
        return (str(self),), {"kind": self.kind}  # the other attributes follow as its state

    @property
    def fact(self) -> str:
        """The text without its advice, for a reader who does not run the program."""
        return self.removesuffix(self.advice).rstrip()

    def prefixed(self, prefix: str) -> "Finding":
        """Return the same finding, with `prefix` before its text."""
        finding = Finding(prefix + self, kind=self.kind)
        vars(finding).update(vars(self), _template=prefix + self._template)
        return finding


def itemised(
    template: str, cases: Iterable[Case], *, kind: str, severity: Severity = Severity.WARNING
) -> list[Finding]:
    """Return one finding that lists `cases`, or none if there are no cases.

    In `template`, ``{cases}`` stands for the list and ``{count}`` for its length.
    """
    cases = tuple(cases)
    if not cases:
        return []
    text = template.replace("{count}", f"{len(cases):,}")
    text = text.replace("{cases}", listing((case.text for case in cases), len(cases)))
    tickers = (case.ticker for case in cases if case.ticker is not None)
    finding = Finding(text, kind=kind, severity=severity, tickers=tickers)
    finding._template = template
    finding._cases = cases
    return [finding]


def ranked(
    findings: Iterable[str],
    *,
    stocks: Collection[str] | None = None,
    start: Any = None,
    end: Any = None,
) -> tuple[Finding, ...]:
    """Return the findings that bear on an answer, each once, the most serious first.

    Only findings made by `itemised` are shortened. Any other is kept whole.

    Args:
        findings: Everything that a run has found.
        stocks: The tickers that are held or bought. Cases about other stocks are folded into one
            last line. By default nothing is folded.
        start: The first date that the run reads. Earlier cases that concern no stock are dropped.
            By default none is.
        end: The last date that the run reads. Later cases are dropped. By default none is.

    Example:
        >>> from indextrack.support.findings import Case, itemised, ranked
        >>> cases = [Case("A", ticker="A"), Case("B", ticker="B")]
        >>> stale = itemised("Stale: {cases}.", cases, kind="stale-price")
        >>> for line in ranked(stale, stocks=["A"]):
        ...     print(line[:65])
        Stale: A.
        Findings about stocks neither held nor bought (stale price 1): B.
    """
    relevant = None if stocks is None else {*stocks, None}
    kept: list[Finding] = []
    folded: dict[tuple[str, str | None], None] = {}  # each kind and ticker once, in order
    for finding in findings:
        if not isinstance(finding, Finding):
            finding = Finding(finding, kind="other")
        if not finding._cases:
            kept.append(finding)
            continue
        shown = []
        for case in finding._cases:
            if not _is_read(case, start, end):
                continue
            if relevant is None or case.ticker in relevant:
                shown.append(case)
            else:
                folded[finding.kind, case.ticker] = None
        kept += itemised(finding._template, shown, kind=finding.kind, severity=finding.severity)
    kept = sorted(dict.fromkeys(kept), key=lambda finding: -finding.severity)
    return (*kept, _one_line(folded)) if folded else tuple(kept)


def _is_read(case: Case, start: Any, end: Any) -> bool:
    if case.date is None:
        return True
    too_early = start is not None and case.ticker is None and case.date < start
    return not too_early and (end is None or case.date <= end)


def _one_line(folded: Collection[tuple[str, str | None]]) -> Finding:
    """Sum up the findings about other stocks, given as pairs of a kind and a ticker."""
    counts = Counter(kind.replace("-", " ") for kind, _ in folded)
    kinds = ", ".join(f"{kind} {count:,}" for kind, count in counts.items())
    tickers = dict.fromkeys(ticker for _, ticker in folded)
    return Finding(
        f"Findings about stocks neither held nor bought ({kinds}): {listing(tickers)}.",
        advice="`indextrack check` gives the details.",
        kind="other-stocks",
        severity=Severity.NOTE,
        tickers=tickers,
    )


def counted(count: float, noun: str, plural: str | None = None) -> str:
    """Write a number with its noun.

    Args:
        count: How many there are.
        noun: The words that follow 1. They may include a verb, as in ``"stock is"``.
        plural: The words that follow any other number. The default is `noun` with an "s".

    Returns:
        The number, with commas between its thousands, and then the words that agree with it.

    Example:
        >>> from indextrack.chapters import counted
        >>> counted(1, "stock"), counted(2135, "stock"), counted(2, "search is", "searches are")
        ('1 stock', '2,135 stocks', '2 searches are')
    """
    words = noun if count == 1 else plural or f"{noun}s"
    return f"{count:,.12g} {words}"


def listed(items: Iterable[object], spec: str = "") -> str:
    """Join items as a sentence does.

    Args:
        items: Words or numbers.
        spec: A format for each, such as ``".1f"``. The default leaves them as they are.

    Returns:
        The items with commas between them, and "and" before the last.

    Example:
        >>> from indextrack.chapters import listed
        >>> listed([10, 20, 30])
        '10, 20 and 30'
    """
    words = [format(item, spec) for item in items]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def listing(items: Iterable[object], count: int | None = None) -> str:
    """Join the first few items and count the rest; pass `count` to keep `items` lazy."""
    if count is None:
        items = list(items)
        count = len(items)
    most = _EXAMPLES.get()
    shown = ", ".join(map(str, islice(items, most)))
    return shown + (f" and {count - most:,} more" if count > most else "")


@contextmanager
def in_full() -> Iterator[None]:
    """Make the messages written inside the block list up to 10,000 items."""
    token = _EXAMPLES.set(10_000)
    try:
        yield
    finally:
        _EXAMPLES.reset(token)
