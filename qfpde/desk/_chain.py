"""Value a chain: an implied volatility, a price and Greeks for each contract."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import market
from qfpde._errors import InputError
from qfpde.desk._carry import Carry, DividendSource, PathLike, RateSource, find_carry
from qfpde.desk._expiries import by_expiry
from qfpde.desk._options import option_table
from qfpde.desk._spot import parity_spot
from qfpde.engines._implied import STATUSES
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._results import GREEKS
from qfpde.instruments._tables import implied_volatilities, price_options
from qfpde.models._curves import PiecewiseConstant

_FIRST_COLUMNS = [
    *("symbol", "expiry", "kind", "strike", "bid", "ask", "status"),
    *("implied_volatility", "model_price", *GREEKS, "years"),
]
_HALF_CENT = 0.005


@dataclass(frozen=True, eq=False, kw_only=True)
class ChainValuation:
    """A valued chain, and every input behind it.

    Attributes:
        contracts: The snapshot's quotes, row for row, with `implied_volatility`, `model_price`,
            the five Greeks and `years` to expiry. `status` is "ok", or why a row has no value.
        expiries: A row for each expiry, with counts and volatilities at and around the money.
        dividends: The dividends used: `ex_date`, `amount`, `origin` and `years`.
        spot: The spot used, which is the snapshot's unless that was implied from parity.
        notes: Everything that was assumed or looks wrong, the snapshot's notes included.
    """

    contracts: pd.DataFrame
    expiries: pd.DataFrame
    dividends: pd.DataFrame
    snapshot: market.Snapshot
    spot: float
    rate: float | PiecewiseConstant
    notes: tuple[str, ...]


def value_chain(
    chain: market.Snapshot | PathLike | pd.DataFrame,
    *,
    rate: RateSource | None = None,
    dividends: DividendSource | None = None,
    dividend_schedule: DividendSource | None = None,
    engine: OptionEngine | None = None,
) -> ChainValuation:
    """Value every contract of a chain at its own implied volatility.

    Args:
        chain: A snapshot, or anything that `market.read_chain` reads.
        rate: A number, a curve, or Treasury par yields as a file or a table. By default the
            snapshot's curve, or failing that 4%.
        dividends: A history to project from, or "none". By default the snapshot's.
        dividend_schedule: Future ex-dates and amounts to use as they are, in place of a history.
    """
    if dividends is not None and dividend_schedule is not None:
        raise InputError("both dividends and dividend_schedule are given: keep one")
    snapshot = chain if isinstance(chain, market.Snapshot) else market.read_chain(chain)
    carry = find_carry(snapshot, rate, dividends, dividend_schedule)
    notes = [*snapshot.notes, *carry.notes]
    spot = snapshot.spot
    if snapshot.spot_source == "parity":
        spot = parity_spot(snapshot, carry, engine)
        notes.append(f"With interest and dividends, parity puts the spot at {spot:.2f}.")
    if snapshot.ticker == "VIX":
        notes.append("VIX options follow VIX futures, not the index, so these values are rough.")
    contracts = _value_contracts(snapshot, spot, carry, engine)
    return ChainValuation(
        contracts=contracts,
        expiries=by_expiry(contracts),
        dividends=carry.schedule,
        snapshot=snapshot,
        spot=spot,
        rate=carry.rate,
        notes=tuple(notes),
    )


def _value_contracts(
    snapshot: market.Snapshot, spot: float, carry: Carry, engine: OptionEngine | None
) -> pd.DataFrame:
    options = option_table(snapshot, spot, carry)
    contracts = snapshot.quotes.reset_index(drop=True).assign(years=options["expiry"])
    side = pd.Series(np.where(contracts["kind"] == "call", 1.0, -1.0))
    intrinsic = side * (spot - contracts["strike"])
    _flag_stale(contracts, intrinsic)

    implied = implied_volatilities(options[contracts["status"] == "ok"], engine)
    if len(implied) and not implied["status"].isin(STATUSES).any():
        raise InputError(f"no contract can be valued: {implied['status'].iloc[0]}")
    contracts["implied_volatility"] = options["volatility"] = implied["implied_volatility"]
    contracts.loc[implied.index, "status"] = implied["status"]

    priced = price_options(options[contracts["status"] == "ok"], engine, greeks=True)
    contracts.loc[priced.index, "status"] = priced["status"]
    contracts["model_price"] = priced["price"]
    for greek in GREEKS:
        contracts[greek] = priced[greek]
    # Where it is best to exercise now, the value and its Greeks need no volatility.
    exercised = contracts["status"] == "in exercise region"
    contracts.loc[exercised, list(GREEKS)] = 0.0
    contracts.loc[exercised, "delta"] = side
    contracts.loc[exercised, "model_price"] = intrinsic
    rest = [name for name in contracts if name not in _FIRST_COLUMNS]
    return contracts[[*_FIRST_COLUMNS, *rest]].set_axis(snapshot.quotes.index)


def _flag_stale(contracts: pd.DataFrame, intrinsic: "pd.Series[float]") -> None:
    """Nobody offers an American option for less than exercising it brings."""
    american = (contracts["status"] == "ok") & (contracts["exercise"] == "american")
    stale = american & (contracts["ask"] > 0) & (contracts["ask"] < intrinsic - _HALF_CENT)
    contracts.loc[stale, ["status", "note"]] = ["stale", "the ask is below intrinsic value"]
