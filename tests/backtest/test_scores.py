import numpy as np
import pandas as pd
import pytest

import market
from qfpde import (
    AnalyticEngine,
    BinomialEngine,
    FiniteDifferenceEngine,
    InputError,
    IntegralEquationEngine,
    desk,
)
from tests.backtest.synthetic import (
    DATES,
    QUICK,
    RATE,
    SPOTS,
    Biased,
    Broken,
    american_day,
    black_scholes,
    day,
    days,
    run,
    saved,
)


def first_day(result):
    return result.scores[result.scores["date"] == result.days["date"][0]].set_index("engine")


def hedge_error(today, tomorrow, delta, paid=0.0):
    growth = np.exp(RATE * (tomorrow["date"][0] - today["date"][0]).days / 365)
    option = (tomorrow["bid"] + tomorrow["ask"] - growth * (today["bid"] + today["ask"])) / 2
    share = tomorrow["spot"] + paid - growth * today["spot"]
    return np.sqrt(np.mean((option - delta * share) ** 2))


def test_a_black_scholes_world_is_predicted_and_hedged_over_a_weekend(tmp_path):
    friday, monday = day(4), day(5)
    engines = {"right": AnalyticEngine(), "biased": Biased(), "broken": Broken()}
    result = run(tmp_path, [friday, monday], engines=engines)
    scores = first_day(result)
    assert scores.index.tolist() == [*engines, "black-scholes", "flat-volatility"]
    assert scores["within_spread"].drop("broken").tolist() == [1, 0, 1, 1]
    assert scores.loc["right", "max_error"] < 1e-5
    assert scores.loc["biased", "rms_error"] == pytest.approx(0.25, abs=1e-3)
    assert scores.loc["right", "seconds"] > 0
    expected = hedge_error(friday, monday, black_scholes(friday)[1])
    assert scores.loc["right", "hedge_error"] == pytest.approx(expected, rel=5e-3)
    unhedged = hedge_error(friday, monday, 0)
    assert result.days["unhedged_error"][0] == pytest.approx(unhedged, rel=1e-3)
    assert scores.loc["broken", "status"] == "unable"
    assert "ZeroDivisionError" in scores.loc["broken", "note"]
    last = result.scores[result.scores["date"] == DATES[5]]
    assert last[["within_spread", "hedge_error"]].isna().all(axis=None)


def test_american_options_over_an_ex_date(tmp_path):
    history = pd.DataFrame({"ex_date": [DATES[1]], "amount": 1.0, "declared": "2025-05-01"})
    (eve, delta), (after, _) = (american_day(k, DATES[1], 1.0) for k in (0, 1))
    engines = {"fd": FiniteDifferenceEngine(), "analytic": AnalyticEngine()}
    scores = first_day(run(tmp_path, [eve, after], engines=engines, dividends=history))
    assert scores.loc["fd", "within_spread"] == 1
    expected = hedge_error(eve, after, delta, paid=1.0)
    assert scores.loc["fd", "hedge_error"] == pytest.approx(expected, rel=0.03)
    assert scores.loc["black-scholes", "rms_error"] > 10 * scores.loc["fd", "rms_error"]
    assert scores.loc["analytic", "status"] == "unable"


def test_an_engine_that_prices_only_some_contracts_gets_no_next_day_score(tmp_path):
    ex_date = pd.Timestamp("2025-08-14")
    history = pd.DataFrame({"ex_date": [ex_date], "amount": 1.0, "declared": "2025-05-01"})
    tables = [american_day(k, ex_date, 1.0)[0] for k in (0, 1)]
    engines = [IntegralEquationEngine(), BinomialEngine(steps=101)]
    result = run(tmp_path, tables, engines=engines, dividends=history)
    for table in (first_day(result).iloc[:2], result.summary.iloc[:2]):
        assert (table["status"] == "partial").all()
        assert (2 * table["priced"] == table["contracts"]).all()
        assert table["note"].str.contains("cash dividends").all()
        assert table[["within_spread", "hedge_error"]].isna().all(axis=None)
        assert (table["max_error"] < 0.02).all()


def test_a_quoted_spot_that_is_off_is_replaced_even_when_borrowing_is_dear(tmp_path):
    expiries = pd.to_datetime(["2025-06-20", "2025-07-18", "2025-08-15", "2025-09-19"])
    tables = [
        day(k, borrow=0.1, expiries=expiries).assign(spot=SPOTS[k] + off)
        for k, off in enumerate((0.48, -0.3))
    ]
    implied, quoted = (run(tmp_path, tables, spot=spot) for spot in ("implied", "quoted"))
    assert implied.days["spot"].tolist() == pytest.approx(SPOTS[:2], abs=2e-3)
    assert "up to 0.48 from the one quoted" in implied.notes[0]
    assert implied.summary["within_spread"][0] == 1
    assert quoted.days["spot"].tolist() == pytest.approx([SPOTS[0] + 0.48, SPOTS[1] - 0.3])
    assert quoted.summary["within_spread"][0] < 0.2


@pytest.mark.parametrize("truth", ["strike", "moneyness"])
def test_the_rule_that_the_market_follows_predicts_it(tmp_path, truth):
    def smile(rows):
        return 0.3 - 0.3 * np.log(rows["strike"] / (100 if truth == "strike" else rows["spot"]))

    tables = [day(k, volatility=smile) for k in (0, 1)]
    for sticky in ("strike", "moneyness"):
        shares = first_day(run(tmp_path, tables, sticky=sticky))["within_spread"]
        assert shares["analytic"] > 0.85 if sticky == truth else shares["analytic"] < 0.2
        assert shares["flat-volatility"] < 0.3


def test_nothing_from_the_future_reaches_a_day(tmp_path):
    def with_future(rate, dividend, volatility):
        yields = pd.DataFrame({"Date": DATES[:3], "3 Mo": [4, 4, rate], "5 Yr": [4, 4, rate]})
        ex_dates = ["2024-09-04", "2024-12-04", "2025-03-05", "2025-06-04"]
        history = pd.DataFrame({"ex_date": ex_dates, "amount": [0.1, 0.1, 0.1, dividend]})
        tables = [*days(2), day(2, volatility=volatility)]
        return run(tmp_path, tables, rate=yields, dividends=history, engines=[Biased()])

    one, other = with_future(4, 0.1, 0.3), with_future(6, 0.15, 0.4)
    fit = ["spot", "rate", "next_dividend", "flat_volatility", "fitted_within_spread"]
    assert one.days[fit][:2].equals(other.days[fit][:2])
    for name in ("rate", "next_dividend", "flat_volatility"):
        assert one.days[name][2] != other.days[name][2]
    assert first_day(one).drop(columns="seconds").equals(first_day(other).drop(columns="seconds"))
    second = [result.scores[result.scores["date"] == DATES[1]] for result in (one, other)]
    assert second[0]["rms_error"].equals(second[1]["rms_error"])
    assert not second[0]["hedge_error"].equals(second[1]["hedge_error"])


def test_a_prediction_uses_nothing_of_the_next_day_but_its_spot(tmp_path):
    def share(next_rate, next_volatility):
        yields = pd.DataFrame({"Date": DATES[:2], "3 Mo": [4, next_rate], "5 Yr": [4, next_rate]})
        tables = [day(0), day(1, volatility=next_volatility)]
        return run(tmp_path, tables, rate=yields, spot="quoted").summary["within_spread"][0]

    assert share(9, 0.3) == 1
    assert share(4, 0.32) == 0


def test_morning_quotes_take_the_curve_of_the_day_before(tmp_path):
    yields = pd.DataFrame({"Date": DATES[:2], "3 Mo": [4, 9], "5 Yr": [4, 9]})
    morning = day(1).assign(date=DATES[1] + pd.Timedelta(hours=11))
    assert run(tmp_path, [morning], rate=yields).days["rate"][0] == pytest.approx(0.04, abs=1e-3)


def test_a_bad_day_is_reported_and_passed(tmp_path):
    tables, told, steps = days(4), [], []
    tables[1] = tables[1].assign(bid=0.0, ask=0.0)
    result = run(tmp_path, tables, notify=told.append, progress=lambda *step: steps.append(step))
    assert (result.days["status"] == "ok").tolist() == [True, False, True, True]
    assert told == [result.notes[0]]
    assert told[0].startswith("XYZ 2025-06-03 failed: ")
    assert steps == [(done, 4) for done in range(5)]
    assert result.summary.loc[0, ["days", "quotes", "within_spread"]].tolist() == [3, 36, 1]
    with pytest.raises(InputError, match="no day could be run"):
        run(tmp_path, tables[1:2])


def test_gaps_and_splits_are_not_scored_as_a_night(tmp_path):
    gap = [day(0), day(2)]
    result = run(tmp_path, gap)
    assert result.summary["within_spread"].isna().all()
    assert any("--max-gap" in note for note in result.notes)
    assert run(tmp_path, gap, max_gap=2).summary["within_spread"][0] == 1
    halved = day(1)
    halved[["strike", "spot", "bid", "ask"]] /= 2
    result = run(tmp_path, [day(0), halved])
    assert result.summary["quotes"].eq(0).all()
    assert any("split" in note for note in result.notes)


def test_several_tickers_from_a_folder_of_snapshots(tmp_path):
    tables = {"XYZ": days(2), "ABC": [day(k, "ABC", volatility=0.5) for k in (1, 2)]}
    for ticker, pair in tables.items():
        for k, table in enumerate(pair):
            market.read_chain(table).save(tmp_path / f"{ticker}{k}.parquet")
    (tmp_path / "notes.txt").write_text("not a chain")
    result = desk.backtest(tmp_path, **QUICK | {"dividends": {"xyz": "none"}, "sample": 10})
    assert result.days["flat_volatility"].tolist() == pytest.approx([0.5, 0.5, 0.3, 0.3], abs=1e-3)
    assert result.days["next_date"].notna().tolist() == [True, False, True, False]
    analytic = result.summary[result.summary["engine"] == "analytic"]
    columns = ["contracts", "quotes", "hedges", "within_spread"]
    assert analytic[columns].to_numpy().tolist() == [[20, 10, 10, 1]] * 2
    assert "notes.txt" in result.notes[0]
    one = desk.backtest(tmp_path, **QUICK, tickers="abc", start="2025-06-04")
    assert one.days[["ticker", "date"]].to_numpy().tolist() == [["ABC", DATES[2]]]
    with pytest.raises(InputError, match="give each its own"):
        desk.backtest(tmp_path, dividends=pd.DataFrame({"ex_date": DATES[:1], "amount": 1.0}))


def test_days_are_read_as_they_are_needed(tmp_path):
    read, ahead = [], []

    class Counting(market.ChainHistory):
        def read(self, day):
            read.append(day)
            return super().read(day)

    with Counting(saved(tmp_path / "quotes.csv", days(4))) as history:
        desk.backtest(history, **QUICK, progress=lambda done, _: ahead.append(len(read) - done))
    assert read == list(history.days)
    assert max(ahead) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engines": "binomial"}, "does not price options"),
        ({"engines": {"black-scholes": AnalyticEngine()}}, "named 'black-scholes'"),
        ({"reference": 1e-7}, "reference is"),
        ({"rate": 4}, "not percent"),
        ({"sticky": "delta"}, "sticky is"),
        ({"sample": 0}, "sample is 0"),
        ({"tickers": ["ABC"]}, "hold only XYZ"),
        ({"dividends": {"ABC": "none"}}, "names ABC"),
        ({"start": "2026-01-01"}, "no day lies"),
        ({"scheduler": ""}, "give an address"),
    ],
)
def test_bad_input(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, days(1), **options)


@pytest.mark.parametrize(
    ("name", "start", "end"),
    [
        ("AAPL_2022-02_2022-03.csv", "2022-02-18", "2022-02-22"),
        ("VXX_2016-12.csv", "2016-12-02", "2016-12-05"),
    ],
)
def test_real_histories(market_files, name, start, end):
    result = desk.backtest(
        market_files / "history" / name,
        engines={"fd": FiniteDifferenceEngine()},
        rate=market_files / "rates" / "treasury_1990-2023.csv",
        dividends=market_files / "dividends" / "AAPL.csv" if "AAPL" in name else "none",
        start=start,
        end=end,
        sample=50,
    )
    summary = result.summary.set_index("engine")
    assert result.days["status"].tolist() == ["ok", "ok"]
    assert (summary["status"] == "ok").all()
    assert summary.loc["fd", "max_error"] <= 1e-5 * result.days["spot"].max()
    assert summary.loc["fd", "within_spread"] > summary.loc["flat-volatility", "within_spread"]
    assert summary.loc["fd", "hedge_error"] < result.days["unhedged_error"][0] / 2
