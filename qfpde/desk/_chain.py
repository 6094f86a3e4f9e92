"""Value a chain: a fitted surface, and from it a price and Greeks for every contract."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

import market
from qfpde._checks import RATE
from qfpde._errors import InputError
from qfpde.desk._carry import Carry, DividendSource, PathLike, RateSource, find_carry
from qfpde.desk._contracts import is_within_spread, value_contracts, without_stale
from qfpde.desk._expiries import by_expiry
from qfpde.desk._fit._bands import read_bands
from qfpde.desk._fit._fitting import fit_smiles
from qfpde.desk._fit._stock import Stock
from qfpde.desk._fit_notes import POOR_FIT, fit_notes
from qfpde.desk._options import option_table
from qfpde.desk._positions import Book
from qfpde.desk._spot import choose_spot, timed_quotes
from qfpde.desk._surface import VolatilitySurface
from qfpde.engines._dispatch import candidates
from qfpde.engines._option_engine import OptionEngine
from qfpde.models._curves import PiecewiseConstant


@dataclass(frozen=True, eq=False, kw_only=True)
class ChainValuation:
    """A valued chain, and every input behind it. docs/desk.md lists the tables' columns.

    Attributes:
        contracts: The snapshot's quotes, row for row, with their volatilities and the surface's
            price and Greeks. `status` is "ok", or why the quote has no implied volatility.
        expiries: A row for each expiry, with counts, volatilities, the forward and the borrow.
        surface: Prices any strike and expiry. None if no quote has a volatility.
        dividends: The dividends used: `ex_date`, `amount`, `origin` and `years`.
        dividends_known: If false, the borrow includes whatever dividends are paid.
        spot: The spot used, which is the snapshot's unless a note says otherwise.
        notes: Everything that was assumed or looks wrong, the snapshot's notes included.
    """

    contracts: pd.DataFrame
    expiries: pd.DataFrame
    surface: VolatilitySurface | None
    dividends: pd.DataFrame
    dividends_known: bool
    snapshot: market.Snapshot
    spot: float
    rate: float | PiecewiseConstant
    engine: OptionEngine | None
    notes: tuple[str, ...]

    @property
    def within_spread(self) -> float:
        """The share of clean quotes whose model price is within the spread, to half a cent."""
        return float(is_within_spread(self.contracts)[self.contracts["clean"].to_numpy()].mean())

    def value_positions(
        self, positions: pd.DataFrame, *, engine: OptionEngine | None = None
    ) -> pd.DataFrame:
        """The `value` and Greeks of each position, and their sum in a last row, "total".

        Args:
            positions: A signed `quantity`, and a `symbol` or else `kind`, `strike` and `expiry`,
                listed or not. The kind "stock" is shares. A `multiplier` replaces the usual 100.
            engine: By default, the one that valued the chain.
        """
        return self._book(positions).value(engine or self.engine)

    def ladder(
        self,
        positions: pd.DataFrame,
        *,
        spot_moves: Iterable[float] = (-0.1, -0.05, -0.02, 0.0, 0.02, 0.05, 0.1),
        volatility_moves: Iterable[float] = (-0.05, 0.0, 0.05),
        engine: OptionEngine | None = None,
    ) -> pd.DataFrame:
        """The positions' total `value` and `profit` at once after each pair of moves.

        A spot move is a fraction of the spot. A volatility move is added to every contract's own
        volatility, which does not move with the spot and does not fall below zero.
        """
        return self._book(positions).ladder(spot_moves, volatility_moves, engine or self.engine)

    def _book(self, positions: pd.DataFrame) -> Book:
        if self.surface is None:
            raise InputError("no quote has a volatility, so there is no surface: give live quotes")
        return Book(positions, self.snapshot, self.surface)


def value_chain(
    chain: market.Snapshot | PathLike | pd.DataFrame,
    *,
    rate: RateSource | None = None,
    dividends: DividendSource | None = None,
    dividend_schedule: DividendSource | None = None,
    borrow: float | None = None,
    engine: OptionEngine | None = None,
) -> ChainValuation:
    """Fit a volatility surface and borrow costs to a chain, and value every contract on them.

    Args:
        chain: A snapshot, or anything that `market.read_chain` reads.
        rate: A number, a curve, or Treasury par yields as a file or a table. By default the
            snapshot's curve, or failing that 4%.
        dividends: A history to project from, or "none". By default the snapshot's.
        dividend_schedule: Future ex-dates and amounts to use as they are, in place of a history.
        borrow: A yield to use for every expiry, in place of those that the quotes imply.
        engine: Gives the contracts' prices, Greeks and implied volatilities. The surface itself
            is always fitted with the default engine.
    """
    if dividends is not None and dividend_schedule is not None:
        raise InputError("both dividends and dividend_schedule are given: keep one")
    borrow = None if borrow is None else RATE.check("borrow", borrow)
    candidates(engine)
    snapshot = chain if isinstance(chain, market.Snapshot) else market.read_chain(chain)
    carry = find_carry(snapshot, rate, dividends, dividend_schedule)
    spot, spot_notes = choose_spot(snapshot, carry, borrow)
    valuation = _value(snapshot, carry, spot, spot_notes, borrow, engine)
    if (
        spot != snapshot.spot
        and snapshot.spot_source != "parity"
        and valuation.within_spread < POOR_FIT
    ):
        # Parity can mistake a high borrow for a wrong spot, but the quotes in the money cannot.
        unmoved = _value(snapshot, carry, snapshot.spot, [], borrow, engine)
        return max(unmoved, valuation, key=lambda one: is_within_spread(one.contracts).sum())
    return valuation


def _value(
    snapshot: market.Snapshot,
    carry: Carry,
    spot: float,
    spot_notes: list[str],
    borrow: float | None,
    engine: OptionEngine | None,
) -> ChainValuation:
    quotes = without_stale(timed_quotes(snapshot), spot)
    surface = _fit_surface(quotes, Stock(spot, carry.rate, carry.dividends), snapshot.as_of, borrow)
    if surface is None:
        options = option_table(snapshot, spot, carry).assign(dividend_yield=borrow or 0.0)
    else:
        options = surface.option_table(quotes)
    contracts = value_contracts(quotes, options, surface, engine)
    notes = [*snapshot.notes, *carry.notes, *spot_notes]
    if snapshot.ticker == "VIX":
        notes.append("VIX options follow VIX futures, not the index, so these values are rough.")
    return ChainValuation(
        contracts=contracts.set_axis(snapshot.quotes.index),
        expiries=by_expiry(contracts, surface),
        surface=surface,
        dividends=carry.schedule,
        dividends_known=carry.dividends_known,
        snapshot=snapshot,
        spot=spot,
        rate=carry.rate,
        engine=engine,
        notes=(*notes, *fit_notes(contracts, spot, borrow is not None)),
    )


def _fit_surface(
    quotes: pd.DataFrame, stock: Stock, as_of: pd.Timestamp, borrow: float | None
) -> VolatilitySurface | None:
    bands = read_bands(quotes, stock.spot)
    smiles = fit_smiles(stock, bands, borrow)
    if smiles is None:
        return None
    return VolatilitySurface(
        spot=stock.spot,
        as_of=as_of,
        rate=stock.rate,
        dividends=stock.dividends,
        exercise="american" if bands.contracts.american.mean() >= 0.5 else "european",
        _smiles=smiles,
    )
