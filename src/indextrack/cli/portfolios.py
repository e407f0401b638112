"""The commands `solve`, `review` and `backtest`. Each prints tables, or one JSON object."""

import textwrap
from argparse import Namespace
from pathlib import Path
from typing import Any

from indextrack.cli import output
from indextrack.cli.options import call, given
from indextrack.data.instances import read_instance
from indextrack.data.readers.options import Options
from indextrack.portfolio import backtesting, solving, summary
from indextrack.portfolio import review as reviewing
from indextrack.portfolio.request import Request, read_request, require_size
from indextrack.portfolio.trade_list import SIMULATED, write_csv
from indextrack.risk.model import Model
from indextrack.risk.posing import load_instance
from indextrack.solvers import Search
from indextrack.support.errors import InputError
from indextrack.support.findings import counted, day


@output.compile_notice()
def solve(args: Namespace) -> None:
    """Solve. What fits on one screen comes first: the decision, and whatever needs checking."""
    if args.instance is not None:
        return _solve_instance(args)
    search = call(Search, args)
    request = _request(args, args.trades)
    if args.trades:
        require_size(request)
    found = call(solving.solve, args, search=search, **request)
    if args.trades and found.trades:
        found.trades.to_csv(args.trades)
    if args.json:
        return _print_json(_plain(found) | {"method": search.name}, request)

    if found.trades and found.trades.note:
        print(found.trades.note)
    if found.account:
        decision = f"Decision: {summary.decision(found)} {summary.compliance(found)}"
        print(textwrap.fill(decision, 100, break_on_hyphens=False), end="\n\n")
    output.print_warnings(found.warnings, notes=False)
    print(f"From {request['market'].name}: {summary.headline(found.after)}")
    if found.account:
        print(found.account.outline())
    if found.trades:
        print(summary.PRICES_NEEDED)
    if args.trades:
        print(f"Wrote {args.trades}")
    _print_tables(found, args.details)
    _print_figures(found)
    if args.target_te:
        print(f"The smallest basket that meets the target of {args.target_te:g}% has k = {found.k}")
    output.print_warnings(found.warnings, notes=True)


def _plain(found: solving.Portfolio) -> dict[str, Any]:
    """Return the portfolio in the types of JSON."""
    facts: dict[str, Any] = vars(found) | {
        "weights": found.weights.to_dict(),
        "end": day(found.end),
        "forecast_te": found.forecast_te,
        "forecast": vars(found.forecast),
        "target_weights": found.target_weights.to_dict(),
        "before": found.before and found.before.to_dict(),
        "after": found.after.to_dict(),
        "account": found.account and found.account.to_dict(),
        "doubts": list(map(vars, found.account.doubts)) if found.account else [],
    }
    for name in ("sectors", "rule_costs"):
        if facts[name] is not None:
            facts[name] = facts[name].dropna(axis=1).to_dict("index")
    if found.trades:
        table = found.trades.table.reset_index().to_dict("records")
        facts["trades"] = vars(found.trades) | {"table": table, "date": day(found.end)}
    return facts


def _print_tables(found: solving.Portfolio, details: bool) -> None:
    tables = [summary.orders(found)] if found.trades or found.before else []
    if found.trades:
        tables.append(summary.cash_flow(found))
    if details and found.account:
        tables.append(summary.account(found))
    if details or not found.trades:
        tables.append(summary.portfolio(found))
        if found.sectors is not None:
            tables.append(summary.risks(found.after, by_sector=True))
    for table in tables:
        if len(table.rows):
            print(f"\n{table}")
    _print_checks(found.after)
    if found.rule_costs is not None and found.rule_costs.empty:
        print("\nThe mandate has no rule that could cost anything.")
    elif found.rule_costs is not None:
        print("\nWhat each rule adds to the tracking error, in points a year")
        costs = found.rule_costs[["forecast_te", "model_te"]].round(3) + 0.0
        style = {"index_names": False, "float_format": "{:+.3f}".format, "na_rep": "-"}
        print(costs.to_string(header=["forecast", "model"], **style))


def _print_figures(found: solving.Portfolio) -> None:
    print(f"\nForecast tracking error   {found.forecast}")
    print(f"In-sample tracking error  {found.in_sample_te:.4f}% a year")
    print(f"Model tracking error      {found.model_te:.4f}% a year")
    if found.turnover is not None:
        print(f"Turnover                  {found.turnover:.2%}, one way")
    if found.costs:
        print(f"Costs                     {found.costs:.4f}% of the portfolio")
    took = f" in {found.seconds:.2f} s"
    print(_certainty(vars(found), took) or f"Found{took}")
    if found.trades:
        print("After rounding: every figure is for the portfolio that the orders leave.")


def _certainty(facts: dict[str, Any], took: str = "") -> str:
    """Return how sure it is that a basket is the best, or nothing if its search cannot tell."""
    if facts["proven"]:
        return f"Proven optimal{took}"
    if (bound := facts["lower_bound"]) is not None:
        gap = 1 - bound / facts["model_te"] if bound else 1.0
        return f"Not proven{took}; no basket is below {bound:.4f}%, a gap of {gap:.1%}"
    if facts["searches"] > 1:
        agreed = f"{facts['agreed']} of {facts['searches']} searches agreed"
        return f"{agreed},{took}" if took else agreed
    return ""


def _solve_instance(args: Namespace) -> None:
    """Search a shipped problem, which needs no prices, and print the basket and the best known."""
    used = {name for name, value in vars(args).items() if value is not None and value is not False}
    if unusable := sorted(used - {*given(args, Search), "command", "instance", "k", "json"}):
        flags = ", ".join("--" + name.replace("_", "-") for name in unusable)
        raise InputError(
            f"--instance cannot be used with {flags}. An instance is a fixed problem without "
            "prices, so it takes only --k and the options of the search."
        )
    search = call(Search, args)
    instance = read_instance(args.instance)
    problem = load_instance(args.instance)
    found, seconds = search.timed_run(problem.q, args.k)
    largest_first = sorted(zip(found.weights, found.basket, strict=True), reverse=True)
    facts: dict[str, Any] = {
        "instance": args.instance,
        "data": instance.market,
        "end": instance.end,
        "simulated": False,
        "method": search.name,
        "weights": {problem.tickers[row]: weight for weight, row in largest_first if weight > 0},
        "model_te": found.cost**0.5,
        "best_te": instance.best[args.k].model_te if args.k in instance.best else None,
        "lower_bound": None if found.lower_bound is None else found.lower_bound**0.5,
        "proven": found.proven,
        "searches": found.searches,
        "agreed": found.agreed,
        "seconds": seconds,
        "seed": search.seed,
        "warnings": search.warnings,
    }
    if args.json:
        return output.print_json(facts)

    print(f"{len(facts['weights'])} stocks from the instance {args.instance}\n")
    for ticker, weight in facts["weights"].items():
        print(f"{ticker:<8}{weight:7.2%}")
    print(f"\nModel tracking error      {facts['model_te']:.4f}% a year")
    if facts["best_te"] is not None:
        print(f"Best known                {facts['best_te']:.4f}% a year")
    if certainty := _certainty(facts):
        print(certainty)
    output.print_warnings(search.warnings)


def review(args: Namespace) -> None:
    """Review the holdings."""
    request = _request(args)
    found = call(reviewing.review, args, **request)
    if args.json:
        return _print_json(found.to_dict(), request)

    output.print_warnings(found.warnings, notes=False)
    print(f"Holdings on {day(found.end)}, with prices from {request['market'].name}\n")
    if found.value is not None:
        print(f"Value                     {found.value:,.2f}")
    if round(found.cash, 4):
        print(f"Cash                      {found.cash:.2%}")
    print(f"Forecast tracking error   {found.forecast}")
    print(f"Beta                      {found.beta:.3f}")
    _print_checks(found)
    if found.sectors is not None:
        print(f"\n{summary.risks(found, by_sector=True)}")
    print(f"\n{summary.risks(found)}")
    output.print_warnings(found.warnings, notes=True)


@output.compile_notice()
def backtest(args: Namespace) -> None:
    """Backtest, and save the trades and the figure if they are asked for."""
    output.require_plot_format(args.plot)
    search = call(Search, args)
    request = _request(args, args.trades, args.plot)
    market = request["market"]
    past = call(backtesting.backtest, args, search=search, progress=True, **request)
    if args.trades:
        table = past.trades.reset_index()
        write_csv(table.assign(note=SIMULATED) if market.simulated else table, args.trades)
    if args.plot:
        from indextrack.figures.report import overview  # matplotlib is slow to import

        output.save_plot(overview(past, simulated=market.simulated), args.plot)
    start, end = map(day, past.returns.index[[0, -1]])
    if args.json:
        facts = {
            "te": past.te,
            "excess_return": past.excess_return,
            "turnover": past.turnover,
            "costs": past.costs,
            "seed": past.seed,
            "warnings": past.warnings,
            "te_by_year": past.te_by_year.to_dict(),
            "start": start,
            "end": end,
            "decisions": len(past.weights),
            "events": past.events.assign(date=past.events["date"].map(day)).to_dict("records"),
        }
        return _print_json(facts, request)

    output.print_warnings(past.warnings, notes=False)
    stocks = counted(args.k, "stock")
    print(f"{stocks} from {market.name}, {start} to {end}, rebalanced: {args.every}")
    if market.target is not None:
        print("The index is the target that the weights describe.")
    print(f"\n{summary.years(past)}")
    mean_of_years = past.te_by_year.mean()
    print(f"\nTracking error  {past.te:.2f}% a year (mean of the years: {mean_of_years:.2f}%)")
    print(f"Excess return   {past.excess_return:+.2f}% a year, after costs")
    print(f"Turnover        {past.turnover:.2%} a rebalance, one way")
    print(f"Costs           {past.costs:.3f}% a year")
    output.print_warnings(past.warnings, notes=True)


def _request(args: Namespace, *outputs: Path | None) -> Request:
    """Read the files that the options name, after checking that the `outputs` can be written."""
    source = args.data if args.prices is None else args.prices
    if source == "":  # an unset shell variable must not select the simulated market
        raise InputError("--data or --prices is empty.")
    if source is None and args.index is not None:
        raise InputError("--index needs --prices.")
    return call(
        read_request,
        args,
        source=source or "simulated",
        model=given(args, Model),
        reading=given(args, Options),
        outputs=filter(None, outputs),
    )


def _print_json(facts: dict[str, Any], request: Request) -> None:
    """Print one JSON object, which ends by naming the market."""
    market = request["market"]
    output.print_json(facts | {"data": market.name, "simulated": market.simulated})


def _print_checks(found: reviewing.Review) -> None:
    """Print pass or fail for each rule, with its value and the size of any breach."""
    if found.checks:
        print()
    for check in found.checks:
        line = f"pass  {check.rule}" if check.passed else f"FAIL  {check.rule}: {check.shortfall}"
        print(f"{line}, at {check.value}" if check.value else line)
