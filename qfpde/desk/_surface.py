"""A fitted volatility surface, which prices any strike and expiry."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from qfpde._arrays import Floats
from qfpde._checks import EXPIRY, PRICE, VOLATILITY
from qfpde._errors import InputError
from qfpde.desk._carry import years_until
from qfpde.desk._fit._bands import UNPRICEABLE
from qfpde.desk._fit._smiles import Smiles
from qfpde.desk._fit._stock import Stock
from qfpde.engines._option_engine import OptionEngine
from qfpde.instruments._cells import read_number
from qfpde.instruments._options import AmericanOption, EuropeanOption, years_to_expiry
from qfpde.instruments._tables import price_options
from qfpde.models._curves import Curve
from qfpde.models._dividends import CashDividend
from qfpde.models._time import NEW_YORK, Time
from qfpde.models._underlying import Underlying

Expiries = ArrayLike | Time

_INSTANT = 1e-12


@dataclass(frozen=True, eq=False, kw_only=True)
class VolatilitySurface:
    """A volatility for each strike and expiry, and a borrow cost for each expiry.

    The volatility is the constant one at which an engine gives the contract's fair price, with
    `spot`, `rate` and `dividends`, and with the borrow as a dividend yield. `value_chain` fits it.

    An expiry is years from `as_of`, a date (16:00 in New York) or a datetime. Arguments may be
    arrays, which broadcast.
    """

    spot: float
    as_of: pd.Timestamp
    rate: Curve = field(repr=False)
    dividends: tuple[CashDividend, ...] = field(repr=False)
    exercise: str
    _smiles: Smiles = field(repr=False)

    @property
    def years(self) -> Floats:
        """The expiries that were fitted."""
        return self._smiles.layout.years.copy()

    def volatility(self, strike: ArrayLike, expiry: Expiries) -> Any:
        strikes, years = _broadcast(_strikes(strike), self._years(expiry))
        return _shaped(self._volatility(strikes.ravel(), years.ravel()), years)

    def borrow(self, expiry: Expiries) -> Any:
        """The carry that rate and dividends leave unexplained, as a constant yield to `expiry`."""
        years = self._years(expiry)
        return _shaped(self._smiles.borrow(years.ravel()), years)

    def forward(self, expiry: Expiries) -> Any:
        years = self._years(expiry)
        borrow = self._smiles.borrow(years.ravel())
        return _shaped(self._stock.forward(years.ravel(), borrow), years)

    def price(
        self,
        strike: ArrayLike,
        expiry: Expiries,
        kind: ArrayLike,
        *,
        engine: OptionEngine | None = None,
    ) -> Any:
        """The fair price of a call or put, listed or not."""
        strikes, years, kinds = _broadcast(_strikes(strike), self._years(expiry), np.asarray(kind))
        terms = {"kind": kinds.ravel(), "strike": strikes.ravel(), "expiry": years.ravel()}
        priced = price_options(self.option_table(pd.DataFrame(terms)), engine)
        if priced["price"].isna().any():
            raise InputError(priced["status"][priced["price"].isna()].iloc[0])
        return _shaped(priced["price"].to_numpy(copy=True), years)

    def option(self, strike: float, expiry: Time, kind: str) -> AmericanOption | EuropeanOption:
        """One contract at its own volatility and borrow, for its Greeks or exercise boundary."""
        strike, years = PRICE.check("strike", strike), years_to_expiry(expiry, self.as_of)
        volatility, borrow = self.volatility(strike, years), self.borrow(years)
        stock = Underlying(self.spot, volatility, self.rate, borrow, self.dividends, self.as_of)
        style = AmericanOption if self.exercise == "american" else EuropeanOption
        return style(stock, strike, years, kind)

    def option_table(self, contracts: pd.DataFrame) -> pd.DataFrame:
        """The table that `price_options` takes, on the index of `contracts`.

        `contracts` has `kind`, `strike`, and `expires_at` or `expiry`, and may have `exercise`:
        a snapshot's quotes will do. A row has no volatility if its strike or expiry is missing
        or out of range, or if its `status` marks it as adjusted, expired or misread.
        """
        when = "expires_at" if "expires_at" in contracts else "expiry"
        if missing := [name for name in ("kind", "strike", when) if name not in contracts]:
            raise InputError(f"contracts has no {missing[0]}: give kind, strike and expiry")
        strike = pd.to_numeric(contracts["strike"], errors="coerce").to_numpy(
            float, na_value=np.nan
        )
        years = self._column_years(contracts[when])
        good = PRICE.holds(strike) & EXPIRY.holds(years)
        if "status" in contracts:
            good &= ~contracts["status"].isin(UNPRICEABLE).to_numpy()
        volatility, borrow = np.full((2, len(contracts)), np.nan)
        volatility[good] = self._volatility(strike[good], years[good])
        borrow[good] = self._smiles.borrow(years[good])
        dividends = np.empty(len(contracts), dtype=object)
        dividends.fill(self.dividends)
        return contracts[["kind"]].assign(
            exercise=contracts["exercise"].array if "exercise" in contracts else self.exercise,
            spot=self.spot,
            strike=strike,
            expiry=years,
            rate=np.full(len(contracts), self.rate),
            dividend_yield=borrow,
            dividends=dividends,
            volatility=volatility,
        )

    @property
    def _stock(self) -> Stock:
        return Stock(self.spot, self.rate, self.dividends)

    def _volatility(self, strike: Floats, years: Floats) -> Floats:
        years = np.maximum(years, _INSTANT)
        moneyness = self._stock.legs(strike, years, self._smiles.borrow(years)).moneyness
        volatility = np.sqrt(self._smiles.variance(moneyness, years) / years)
        return np.asarray(np.minimum(volatility, VOLATILITY.high))

    def _years(self, expiry: Expiries) -> Floats:
        given = np.asarray(expiry)
        if given.dtype.kind in "fiu" and EXPIRY.holds(given).all():
            return given.astype(float)
        cells = pd.Series(given.ravel()) if given.dtype.kind == "M" else given.ravel().tolist()
        years = [years_to_expiry(read_number(cell), self.as_of) for cell in cells]
        return np.array(years, dtype=float).reshape(given.shape)

    def _column_years(self, column: "pd.Series[Any]") -> Floats:
        """As `_years`, but NaN for a cell that is no time to come."""
        if column.dtype.kind in "fiu":
            return column.to_numpy(np.float64, na_value=np.nan)
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            return np.asarray(years_until(column.dt.tz_convert(NEW_YORK), self.as_of), np.float64)
        codes, cells = pd.factorize(column, use_na_sentinel=False)
        years = np.full(len(cells), np.nan)
        for place, cell in enumerate(cells):
            with suppress(InputError):
                years[place] = years_to_expiry(read_number(cell), self.as_of)
        return years[codes]


def _strikes(strike: ArrayLike) -> Floats:
    given = np.asarray(strike)
    if given.dtype.kind not in "fiu" or not PRICE.holds(given).all():
        for cell in given.ravel().tolist():
            PRICE.check("strike", cell)
    return given.astype(float)


def _broadcast(*arrays: Any) -> Any:
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise InputError(f"the arguments have shapes {shapes}: give ones that broadcast") from None


def _shaped(values: Floats, like: Floats) -> float | Floats:
    return values.reshape(like.shape) if like.ndim else float(values[0])
