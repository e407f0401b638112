"""The forecast, and the experiments that score it and the models."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from indextrack import InputError, experiments
from indextrack.data import Market, simulated_market
from indextrack.experiments import forecasts, models
from indextrack.experiments.shared import intervals
from indextrack.portfolio.backtesting import backtest
from indextrack.risk.forecast import CALIBRATION, HELD, Outlook, calibrated, fit_risk, forecast

MARKET = simulated_market(stocks=80, end="2014-12-31", seed=3)
WINDOW = MARKET.window(600, 504)
EVEN = pd.Series(0.1, WINDOW.tickers[:10])


def test_the_range_holds_its_share_when_its_constants_come_from_a_few_years():
    rng = np.random.default_rng(0)
    inside = []
    for *past, coming in rng.normal(0, 0.3, (8000, 6)):
        fitted = CALIBRATION._replace(
            scale=np.exp(np.mean(past)), spread=np.std(past, ddof=1), years=5
        )
        found = calibrated(Outlook(structural=1.0, sampling=0.0, unexplained=0.0), fitted)
        inside.append(found.low < np.exp(coming) < found.high)
    assert np.mean(inside) == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize(("stocks", "year"), [(1, 252), (4, 252), (20, 252), (4, 52)])
def test_the_allowance_for_chance_agrees_with_a_simulation(stocks, year):
    """Laplace's distribution has a kurtosis of 6."""
    risk = fit_risk(WINDOW)
    plain = replace(risk, exposures=0 * risk.exposures, own=0 * risk.own + 1, index=0 * risk.index)
    plain = replace(plain, unexplained=0.0, kurtosis=6.0, lookback=2 * year, periods_per_year=year)
    active = np.random.default_rng(0).laplace(size=(500, 3 * year, stocks)).sum(axis=2)
    errors = np.log(active[:, :year].std(axis=1) / active[:, year:].std(axis=1))
    found = plain.sampling_deviation(pd.Series(1 / stocks, WINDOW.tickers[:stocks]))
    assert found == pytest.approx(errors.std(), rel=0.1)


def test_a_file_that_lacks_stocks_gives_a_like_forecast_and_a_wider_range():
    whole = forecast(WINDOW, EVEN)
    part = forecast(MARKET.window(600, 504, WINDOW.tickers[:14]), EVEN)
    assert part.te == pytest.approx(whole.te, rel=0.15)
    assert part.high / part.low > whole.high / whole.low


def test_a_wrong_price_of_another_stock_hardly_moves_the_forecast():
    prices = WINDOW.prices.copy()
    prices[-3, -1] /= 1000
    found = forecast(replace(WINDOW, prices=prices), EVEN)
    assert found.te == pytest.approx(forecast(WINDOW, EVEN).te, rel=0.1)


def test_it_sees_through_an_overfitted_portfolio_however_chosen():
    job = {"variant": "one year", "models": ["default", "direct", "random"], "ks": [25]}
    rows = range(504, 1500, 126)
    table = pd.concat(forecasts.outcomes(MARKET, row=r, effort=0.002, seed=0, **job) for r in rows)
    ratios = table[["in_sample", "structural"]].div(table.realised, axis=0)
    ratios = ratios.groupby(table.model).median()
    assert ratios.in_sample["direct"] < 0.75
    assert (CALIBRATION.scale * ratios.structural).between(0.85, 1.25).all()


def test_it_reads_weights_by_ticker_and_prints_its_range():
    found = forecast(WINDOW, EVEN)
    assert found == forecast(WINDOW, pd.concat([EVEN[::-1], pd.Series({"SOLD": 0.0})]))
    assert found.low < found.te < found.high
    assert f"{found.te:.2f}% a year, range {found.low:.2f}% to {found.high:.2f}%" in str(found)
    assert forecast(WINDOW, 2 * EVEN[:5]).te > found.te


def test_the_index_itself_is_forecast_to_track():
    index = WINDOW.prices[:, :10].sum(axis=1)
    weights = pd.Series(WINDOW.prices[-1, :10] / index[-1], WINDOW.tickers[:10])
    assert forecast(replace(WINDOW, index=index), weights).te < 0.01


def test_what_no_stock_explains_is_counted():
    noise = np.exp(np.random.default_rng(0).normal(0, 0.3 / 252**0.5, 505).cumsum())
    assert 27 < forecast(replace(WINDOW, index=WINDOW.index * noise), EVEN).te < 50


def test_a_recent_storm_counts_for_more_than_an_old_one():
    def stormy(days):
        steps = np.diff(np.log(np.c_[WINDOW.prices, WINDOW.index]), axis=0)
        steps[days] *= 3
        levels = np.exp(np.vstack([np.zeros(81), steps.cumsum(axis=0)]))
        return forecast(replace(WINDOW, prices=levels[:, :-1], index=levels[:, -1]), EVEN).te

    assert stormy(slice(-60, None)) > 1.4 * stormy(slice(60))


@pytest.mark.parametrize(
    ("window", "weights", "reason"),
    [
        (MARKET.window(600, 20), EVEN, "look-back of 40 returns, not 20"),
        (WINDOW, pd.Series({"NEW": 1.0}), "no usable history for NEW"),
        (replace(WINDOW, index=np.ones(505)), EVEN, "no benchmark can be fitted"),
    ],
)
def test_no_forecast_comes_with_a_reason(window, weights, reason):
    found = forecast(window, weights)
    assert found.te is found.low is found.high is None
    assert reason in found.reason
    assert reason in str(found)


@pytest.mark.parametrize("variant", forecasts.VARIANTS)
def test_later_prices_change_the_outcome_but_not_the_forecast(variant):
    prices = MARKET.prices.copy()
    prices.iloc[801:] *= np.random.default_rng(0).lognormal(0, 0.05, prices.iloc[801:].shape)
    job = {"row": 800, "variant": variant, "models": ["default"], "ks": [5], "effort": 0.002}
    true, other = (
        forecasts.outcomes(m, seed=0, **job) for m in (MARKET, Market(prices, MARKET.index))
    )
    assert other.structural[0] == true.structural[0]
    assert other.realised[0] > 2 * true.realised[0]


def test_the_constants_are_those_of_the_selection_period():
    outcomes = experiments.published("forecasts")["outcomes"]
    selection = outcomes[outcomes.trial == "selection"]
    assert selection.year.max() == 2018
    assert forecasts.calibration(selection) == pytest.approx(CALIBRATION, abs=0.005)
    columns = ["forecast", "low", "high"]
    again = forecasts.with_forecasts(outcomes)
    np.testing.assert_allclose(outcomes[columns], again[columns], rtol=1e-3)


def test_the_stated_coverage_is_the_measured_one():
    outcomes = experiments.published("forecasts")["outcomes"]
    unseen = outcomes[(outcomes.trial != "selection") & (outcomes.model == "default")]
    inside = unseen.realised.between(unseen.low, unseen.high)
    shares = inside.groupby(unseen.trial.str.replace(r"y \d", "y", regex=True)).mean()
    assert (shares.min(), shares.max()) == pytest.approx(HELD, abs=0.005)


def test_the_experiments_measure_is_the_backtests():
    spans = models.calendar(MARKET, [2009, 2011, 2012, 2015])
    assert list(spans) == [2011, 2012]
    job = {"model": "default", "ks": [4], "seeds": 1, "effort": 1.0}
    held = pd.concat(
        models.holdings(MARKET, year=y, rows=rows, **job).assign(year=y)
        for y, rows in spans.items()
    )
    expected = backtest(MARKET, 4, start="2011-01-01", end="2012-12-31")
    np.testing.assert_allclose(intervals.yearly(held)[0], expected.te_by_year, rtol=1e-6)


def test_the_bootstrap_is_paired_and_covers_a_gain_of_zero():
    rng = np.random.default_rng(0)
    level = np.repeat(rng.uniform(1, 5, 8), 12)[:, None]

    def held(active):
        sums = {"total": active.sum(axis=1), "squares": (active**2).sum(axis=1), "periods": 21}
        return pd.DataFrame({"year": np.arange(96) // 12, "row": range(96), "seed": 0} | sums)

    active = level * rng.normal(size=(96, 21))
    gain = intervals.gain(held(0.99 * active), held(active))
    assert 0 < gain["low"] < gain["gain"] < gain["high"] < 0.02 * level.mean()
    alike = (intervals.gain(*map(held, level * rng.normal(size=(2, 96, 21)))) for _ in range(30))
    assert sum(one["low"] < 0 < one["high"] for one in alike) >= 24


def test_a_users_estimator_is_compared_with_the_default_and_recomputed_when_it_changes(tmp_path):
    file = tmp_path / "mine.py"
    session = experiments.Session("simulated:stocks=12,seed=1", workers=1, progress=False)

    def gain(matrix):
        file.write_text(
            f"import numpy as np\nfrom indextrack import risk\nf = lambda r, w: {matrix}"
        )
        settings = {"estimator": f"{file}:f", "ks": [3], "sizes": [3], "later_years": [2030]}
        table = experiments.compute("models", session, "tiny", **settings)["estimator"]
        return table.set_index("model").loc["estimator"]

    assert list(gain("risk.robust(r, w)")[["low", "gain", "high"]]) == [0, 0, 0]
    assert gain("np.diag(1 / np.diag(risk.ewma(r, w)))").high < 0
    with pytest.raises(InputError, match=r"mine.py:f failed: ZeroDivisionError"):
        gain("1 / 0")
