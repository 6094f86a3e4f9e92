"""A chain's contracts, row by row: what the quotes imply, and what the surface says."""

from dataclasses import replace

import numpy as np
import pandas as pd

from qfpde._arrays import Bools, Floats
from qfpde._errors import InputError
from qfpde.desk._fit._bands import HALF_CENT, UNPRICEABLE
from qfpde.desk._nearby import nearby_volatilities
from qfpde.desk._surface import VolatilitySurface
from qfpde.engines._implied import STATUSES
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._results import GREEKS
from qfpde.instruments._tables import implied_volatilities, price_options
from qfpde.models._curves import PiecewiseConstant

_FIRST_COLUMNS = [
    *("symbol", "expiry", "kind", "strike", "bid", "ask", "status"),
    *("implied_volatility", "model_price", *GREEKS, "outside_spread", "early_exercise_premium"),
    *("bid_volatility", "ask_volatility", "model_volatility"),
    *("exercise_before_dividend", "exercise_gain", "clean", "extrapolated"),
    *("years", "borrow", "forward"),
]
_PRICES = {"implied_volatility": "market_price", "bid_volatility": "bid", "ask_volatility": "ask"}


def without_stale(quotes: pd.DataFrame, spot: float) -> pd.DataFrame:
    """Nobody offers an American option for less than exercising it brings."""
    intrinsic = np.where(quotes["kind"] == "call", 1.0, -1.0) * (spot - quotes["strike"])
    american = (quotes["status"] == "ok") & (quotes["exercise"] == "american")
    stale = american & (quotes["ask"] > 0) & (quotes["ask"] < intrinsic - HALF_CENT)
    return quotes.assign(
        status=quotes["status"].mask(stale, "stale"),
        note=quotes["note"].mask(stale, "the ask is below intrinsic value"),
    )


def is_clean(quotes: pd.DataFrame) -> "pd.Series[bool]":
    return (quotes["status"] == "ok") & (quotes["bid"] > 0) & (quotes["ask"] >= quotes["bid"])


def is_within_spread(contracts: pd.DataFrame) -> "pd.Series[bool]":
    return contracts["outside_spread"].abs() <= HALF_CENT


def value_contracts(
    quotes: pd.DataFrame,
    options: pd.DataFrame,
    surface: VolatilitySurface | None,
    engine: OptionEngine | None,
) -> pd.DataFrame:
    """`quotes`, numbered from 0, with every figure; `options` has their terms, for the engines."""
    prices = quotes[list(_PRICES.values())].to_numpy(dtype=float)
    known, columns = np.full_like(prices, np.nan), {"clean": is_clean(quotes)}
    if surface is not None:
        rows = options[options["volatility"].notna()]
        priced = price_options(rows, engine, greeks=True)
        columns |= _modelled(rows, priced, surface, engine)
        columns["exercise_gain"] = _exercise_gain(rows, surface, engine)
        known[rows.index] = nearby_volatilities(
            surface._stock, rows, priced, prices[rows.index], engine
        )
    columns |= _implied(quotes["status"], options, prices, known, engine)
    blank = {name: np.nan for name in _FIRST_COLUMNS if name not in quotes}
    contracts = pd.DataFrame({**quotes, **blank, **columns}, index=quotes.index)
    contracts["outside_spread"] = _outside_spread(contracts)
    contracts["exercise_before_dividend"] = contracts["exercise_gain"] > 0
    contracts["extrapolated"] = _extrapolated(quotes) & contracts["model_price"].notna()
    return contracts[[*_FIRST_COLUMNS, *(name for name in quotes if name not in _FIRST_COLUMNS)]]


def _implied(
    status: pd.Series,
    options: pd.DataFrame,
    prices: Floats,
    known: Floats,
    engine: OptionEngine | None,
) -> dict[str, pd.Series]:
    """The three volatilities, searched for unless `known`, and the status that the mid's gives."""
    wanted = (prices > 0) & ~status.isin(UNPRICEABLE).to_numpy()[:, None]
    wanted[:, 0] = status == "ok"
    volatility, sought = np.where(wanted, known, np.nan), wanted & np.isnan(known)
    side, row = np.nonzero(sought.T)
    found = implied_volatilities(options.take(row).assign(price=prices[row, side]), engine)
    if len(found) and np.isnan(known).all() and not found["status"].isin(STATUSES).any():
        raise InputError(f"no contract can be valued: {found['status'].iloc[0]}")
    volatility[row, side] = found["implied_volatility"]
    columns = {name: pd.Series(volatility[:, place]) for place, name in enumerate(_PRICES)}
    return {**columns, "status": status.mask(sought[:, 0], found["status"][side == 0])}


def _modelled(
    options: pd.DataFrame,
    priced: pd.DataFrame,
    surface: VolatilitySurface,
    engine: OptionEngine | None,
) -> dict[str, pd.Series]:
    american = options[options["exercise"] == "american"]
    european = price_options(american.assign(exercise="european"), engine)["price"]
    premium = priced["price"] - european.reindex(options.index).fillna(priced["price"])
    return {
        "model_price": priced["price"],
        **{greek: priced[greek] for greek in GREEKS},
        "early_exercise_premium": premium.clip(lower=0.0),
        "model_volatility": options["volatility"],
        "borrow": options["dividend_yield"],
        "forward": pd.Series(surface.forward(options["expiry"]), options.index),
    }


def _exercise_gain(
    options: pd.DataFrame, surface: VolatilitySurface, engine: OptionEngine | None
) -> pd.Series:
    """S - K less the call's value just after the next ex-date, if the spot is as now until then."""
    if not surface.dividends:
        return pd.Series(np.nan, options.index)
    ex_time, rate = min(float(one.time) for one in surface.dividends), surface.rate  # type: ignore[arg-type]
    paid = sum(one.amount for one in surface.dividends if one.time == ex_time)
    later = tuple(replace(one, time=one.time - ex_time) for one in surface.dividends)  # type: ignore[operator]
    if isinstance(rate, PiecewiseConstant):
        rate = PiecewiseConstant(np.array(rate.times) - ex_time, rate.values)
    exercisable = (options["kind"] == "call") & (options["exercise"] == "american")
    calls = options[exercisable & (options["expiry"] >= ex_time)]
    after = calls.assign(
        spot=max(surface.spot - paid, 1e-9 * surface.spot),
        expiry=calls["expiry"] - ex_time,
        rate=np.full(len(calls), rate),
        dividends=pd.Series([later] * len(calls), calls.index, dtype=object),
    )
    return surface.spot - calls["strike"] - price_options(after, engine)["price"]


def _outside_spread(contracts: pd.DataFrame) -> pd.Series:
    price, bid, ask = contracts["model_price"], contracts["bid"], contracts["ask"]
    above = (price - ask).clip(lower=0.0).where(ask > 0, 0.0)
    below = (price - bid).clip(upper=0.0).where(bid > 0, 0.0)
    return (above + below).where((bid > 0) | (ask > 0))


def _extrapolated(quotes: pd.DataFrame) -> Bools:
    """Whether a strike lies beyond those of its expiry that have a price."""
    priced = quotes["strike"].where(quotes["status"] == "ok").groupby(quotes["years"])
    return ~quotes["strike"].between(priced.transform("min"), priced.transform("max")).to_numpy()
