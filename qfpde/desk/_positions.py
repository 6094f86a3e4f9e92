"""The value and risk of positions, on a fitted surface."""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import market
from market._chains._symbols import expiry_time, is_adjusted, parse_root, parse_symbol, ticker_of
from qfpde._arrays import Floats
from qfpde._checks import PRICE, VOLATILITY, Range, choice, number
from qfpde._errors import InputError
from qfpde.desk._carry import years_until
from qfpde.desk._fit._bands import UNPRICEABLE
from qfpde.desk._surface import VolatilitySurface
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._results import GREEKS
from qfpde.instruments._cells import is_blank, read_number
from qfpde.instruments._options import years_to_expiry
from qfpde.instruments._tables import price_options
from qfpde.models._time import CLOSE, moment

_SHARES_A_CONTRACT = 100.0
_SPOT_MOVE = Range(-0.999, 10.0, "give a fraction above -1, not percent (-0.05 for a 5% fall)")
_VOLATILITY_MOVE = Range(-1.0, 1.0, "give a decimal, not points (0.05 for 5 points)")
_MAX_REVALUATIONS = 10_000_000
_TERMS = ["kind", "strike", "expiry", "quantity", "multiplier", "years"]


class Book:
    """Positions, checked. One that cannot be priced is an error, as it would change the total."""

    def __init__(
        self, positions: pd.DataFrame, snapshot: market.Snapshot, surface: VolatilitySurface
    ) -> None:
        if not isinstance(positions, pd.DataFrame) or "quantity" not in positions:
            raise InputError(
                "positions has no quantity: give a DataFrame with quantity, and symbol or kind, "
                "strike and expiry"
            )
        self._snapshot, self._surface = snapshot, surface
        quotes = snapshot.quotes[~snapshot.quotes["status"].isin(UNPRICEABLE)]
        years = years_until(quotes["expires_at"], snapshot.as_of)
        self._listed = years.groupby(quotes["expiry"].dt.date).max().to_dict()
        rows = zip(positions.index, positions.to_dict("records"), strict=True)
        self._terms = pd.DataFrame([self._read(*row) for row in rows], columns=_TERMS)
        self._index = positions.index
        self._size = (self._terms["quantity"] * self._terms["multiplier"]).to_numpy(float)
        self._is_option = (self._terms["kind"] != "stock").to_numpy(bool)
        held = self._terms[self._is_option]
        self._options = surface.option_table(held.assign(expiry=held["years"].astype(float)))

    def value(self, engine: OptionEngine | None) -> pd.DataFrame:
        """A row for each position, and then their total."""
        each = np.zeros((len(self._size), 1 + len(GREEKS)))
        each[:, :2] = self._surface.spot, 1.0
        each[self._is_option] = _priced(self._options, engine, greeks=True)[["price", *GREEKS]]
        totals = each * self._size[:, None]
        table = self._terms[_TERMS[:4]].assign(
            volatility=self._options["volatility"], price=each[:, 0]
        )
        table = table.reindex(range(len(table) + 1)).set_axis([*self._index, "total"])
        table[["value", *GREEKS]] = np.vstack([totals, totals.sum(axis=0)])
        return table

    def ladder(
        self,
        spot_moves: Iterable[float],
        volatility_moves: Iterable[float],
        engine: OptionEngine | None,
    ) -> pd.DataFrame:
        """The total at once after each pair of moves. Each strike keeps its own volatility."""
        spots = _moves("spot_moves", spot_moves, _SPOT_MOVE)
        shifts = _moves("volatility_moves", volatility_moves, _VOLATILITY_MOVE)
        if (count := len(spots) * len(shifts) * len(self._size)) > _MAX_REVALUATIONS:
            raise InputError(
                f"the ladder needs {count:,} prices: give fewer moves or positions, for at most "
                f"{_MAX_REVALUATIONS:,}"
            )
        spot_move, shift = np.array([(0.0, 0.0), *product(spots, shifts)]).T
        spot = self._surface.spot * (1 + spot_move)
        value = self._totals(spot, shift, engine)
        columns = {"spot_move": spot_move, "volatility_move": shift, "spot": spot, "value": value}
        return pd.DataFrame(columns).assign(profit=value - value[0])[1:].reset_index(drop=True)

    def _totals(self, spot: Floats, shift: Floats, engine: OptionEngine | None) -> Floats:
        count = len(self._options)
        moved = self._options.take(np.tile(np.arange(count), len(spot)))
        volatility = np.clip(moved["volatility"] + shift.repeat(count), 0.0, VOLATILITY.high)
        moved = moved.assign(spot=spot.repeat(count), volatility=volatility.to_numpy())
        prices = _priced(moved, engine)["price"].to_numpy().reshape(len(spot), count)
        shares = float(self._size[~self._is_option].sum())
        totals: Floats = prices @ self._size[self._is_option] + spot * shares
        return totals

    def _read(self, label: object, cells: dict[Any, Any]) -> tuple[Any, ...]:
        given = {name: cell for name, cell in cells.items() if not is_blank(cell)}
        try:
            kind, strike, expiry, years = self._contract(given)
            quantity = number("quantity", read_number(given.get("quantity")))
            usual = 1.0 if kind == "stock" else _SHARES_A_CONTRACT
            multiplier = PRICE.check("multiplier", read_number(given.get("multiplier", usual)))
        except InputError as cause:
            raise InputError(f"in position {label}, {cause}") from None
        return kind, strike, expiry, quantity, multiplier, years

    def _contract(self, given: dict[Any, Any]) -> tuple[str, float, object, float]:
        """Kind, strike, expiry and years, from the symbol or from the columns."""
        symbol, as_of = given.get("symbol", ""), self._snapshot.as_of
        named = parse_symbol(symbol)
        self._check_root(symbol, named.root if named else parse_root(symbol))
        if named:
            _check_agreement(symbol, given, named.kind, named.strike, named.expiry)
            years = years_to_expiry(expiry_time(named.root, named.expiry.date()), as_of)
            return named.kind, named.strike, pd.Timestamp(named.expiry), years
        bare = parse_root(symbol) and not given.keys() & {"strike", "expiry"}
        kind = choice(
            "kind", given.get("kind", "stock" if bare else None), ("call", "put", "stock")
        )
        if kind == "stock":
            return kind, np.nan, None, np.nan
        strike, expiry = (
            PRICE.check("strike", read_number(given.get("strike"))),
            given.get("expiry"),
        )
        return kind, strike, expiry, self._years(read_number(expiry))

    def _years(self, expiry: object) -> float:
        """A listed date means its contracts' own settlement, which may be at the open."""
        if expiry is not None and not isinstance(expiry, int | float):
            when = moment("expiry", expiry)
            if when.time() == CLOSE and when.date() in self._listed:
                return float(self._listed[when.date()])
        return years_to_expiry(expiry, self._snapshot.as_of)

    def _check_root(self, symbol: object, root: str) -> None:
        ticker = self._snapshot.ticker
        if is_adjusted(root):
            raise InputError(f"{symbol!r} is an adjusted contract, on other shares: leave it out")
        if root and ticker and _letters(ticker_of(root)) != _letters(ticker_of(parse_root(ticker))):
            raise InputError(f"{symbol!r} is not on {ticker}: value it with its own chain")


def _letters(ticker: str) -> str:
    """BRK.B, BRK-B and the root BRKB are one."""
    return "".join(filter(str.isalnum, ticker))


def _check_agreement(
    symbol: object, given: dict[Any, Any], kind: str, strike: float, expiry: Any
) -> None:
    stated = (
        choice("kind", given.get("kind", kind), ("call", "put", "stock")),
        read_number(given.get("strike", strike)),
        moment("expiry", given.get("expiry", expiry)).date(),
    )
    if stated != (kind, strike, expiry.date()):
        raise InputError(f"{symbol!r} disagrees with the kind, strike or expiry: correct one")


def _moves(name: str, moves: object, allowed: Range) -> list[float]:
    listed = list(moves) if isinstance(moves, Iterable) and not isinstance(moves, str) else [moves]
    if not listed:
        raise InputError(f"{name} is empty: give at least one move, such as 0")
    return [allowed.check(f"a move in {name}", move) for move in listed]


def _priced(
    options: pd.DataFrame, engine: OptionEngine | None, greeks: bool = False
) -> pd.DataFrame:
    priced = price_options(options, engine, greeks)
    if (failed := priced["price"].isna()).any():
        raise InputError(f"a position cannot be priced: {priced['status'][failed].iloc[0]}")
    return priced
