"""The asset that an option is written on."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from qfpde._checks import PRICE, RATE, VOLATILITY, assign
from qfpde.models._curves import Curve, LocalVolatility, RegimeSwitching, checked_curve
from qfpde.models._dividends import Dividend, Drop, checked_dividends, drops
from qfpde.models._time import Time, moment

Volatility = Curve | LocalVolatility | RegimeSwitching


class Dynamics(NamedTuple):
    """An underlying's coefficients and dividends, with every time in years."""

    volatility: Volatility
    rate: Curve
    dividend_yield: Curve
    drops: tuple[Drop, ...]


@dataclass(frozen=True)
class Underlying:
    """A stock or index that follows dS = (r - q) S dt + σ S dW between its dividends.

    Rates, yields and volatilities are decimals a year, continuously compounded. `dividend_yield`
    also carries any borrow cost. With `as_of`, any time may be given as a date or a datetime.
    """

    spot: float
    volatility: Volatility
    rate: Curve = 0.0
    dividend_yield: Curve = 0.0
    dividends: Sequence[Dividend] = ()
    as_of: dt.date | dt.datetime | None = None
    _dynamics: Dynamics = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        as_of = None if self.as_of is None else moment("as_of", self.as_of)
        spot = PRICE.check("spot", self.spot)
        dividends = checked_dividends(self.dividends)
        dynamics = Dynamics(
            checked_volatility(self.volatility, as_of),
            checked_curve("rate", self.rate, RATE, as_of),
            checked_curve("dividend_yield", self.dividend_yield, RATE, as_of),
            drops(dividends, as_of),
        )
        assign(self, spot=spot, dividends=dividends, as_of=as_of, _dynamics=dynamics)


def checked_volatility(volatility: object, as_of: Time | None) -> Volatility:
    if isinstance(volatility, LocalVolatility):
        return volatility
    if isinstance(volatility, RegimeSwitching):
        curves = [
            checked_curve("volatility", v, VOLATILITY, as_of) for v in volatility.volatilities
        ]
        return replace(volatility, volatilities=curves)
    return checked_curve("volatility", volatility, VOLATILITY, as_of)
