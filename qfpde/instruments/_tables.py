"""Options by the table."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qfpde._arrays import Ints
from qfpde._checks import Range
from qfpde._errors import AccuracyWarning, InputError
from qfpde.engines._dispatch import candidates, price_batch
from qfpde.engines._implied import STATUSES, implied_batch
from qfpde.engines._option_engine import OptionEngine
from qfpde.engines._results import GREEKS
from qfpde.instruments._columns import Columns
from qfpde.instruments._options import missed_tolerance

_REQUIRED = ("kind", "spot", "strike", "expiry", "rate")
_OPTIONAL = ("exercise", "dividend_yield", "dividends", "as_of", "exercise_times")
_BARRIER = ("barrier_type", "barrier", "rebate")
_QUOTE = Range(-1e15, 1e15, "give a price")
# A long table is taken in pieces, so that working memory does not grow with it.
_PIECE = 65_536


def price_options(
    table: pd.DataFrame, engine: OptionEngine | None = None, greeks: bool = False
) -> pd.DataFrame:
    """Price each row of `table`.

    The table has the columns `kind`, `spot`, `strike`, `expiry`, `rate` and `volatility`, and
    optionally `exercise` (American by default), `dividend_yield`, `dividends` (a sequence of
    dividends, or text `time:amount;...`), `as_of` (if any time is a date), `exercise_times` (for a
    Bermudan), and `barrier_type`, `barrier` and `rebate`. Other columns are ignored.

    The result, on the table's index, has `price`, `error`, `status` and `engine`, and the five
    Greeks if asked. A good row's status is "ok"; a bad row has NaN, and the reason as its status.
    """
    return _in_pieces(table, "volatility", lambda piece: _price(piece, engine, greeks))


def implied_volatilities(table: pd.DataFrame, engine: OptionEngine | None = None) -> pd.DataFrame:
    """The constant volatility at which `engine` gives each row's `price`.

    The table is as for `price_options`, with `price` in place of `volatility`. The result has
    `implied_volatility` and `status`: "ok", or why there is none ("below floor", "above cap",
    "in exercise region", "undetermined", or what is wrong with the row).
    """
    return _in_pieces(table, "price", lambda piece: _invert(piece, engine))


def _in_pieces(
    table: pd.DataFrame, needed: str, work: Callable[[pd.DataFrame], tuple[pd.DataFrame, int]]
) -> pd.DataFrame:
    """Join the results of `work`, which also counts the rows that missed the tolerance."""
    _check_columns(table, (*_REQUIRED, needed))
    if len(table) <= _PIECE:
        result, missed = work(table)
    else:
        pieces = [work(table.iloc[row : row + _PIECE]) for row in range(0, len(table), _PIECE)]
        result, missed = pd.concat([piece for piece, _ in pieces]), sum(n for _, n in pieces)
    if missed:
        cause = f"the prices of {missed:,} of {len(table):,} rows missed the tolerance"
        warnings.warn(f"{cause}: price_options gives each error", AccuracyWarning, stacklevel=3)
    return result


def _check_columns(table: object, required: Sequence[str]) -> None:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table is a {type(table).__name__}: give a pandas DataFrame")
    names = table.columns.tolist()
    if missing := [name for name in required if name not in names]:
        raise InputError(f"the table has no {' or '.join(missing)}: give {', '.join(required)}")
    if repeated := [name for name in (*required, *_OPTIONAL, *_BARRIER) if names.count(name) > 1]:
        raise InputError(f"the table has more than one column {repeated[0]}: keep one")


def _price(
    table: pd.DataFrame, engine: OptionEngine | None, greeks: bool
) -> tuple[pd.DataFrame, int]:
    columns = Columns(table)
    batch = columns.batch(with_volatility=True)
    rows = _good_rows(len(table), columns.faults)
    outcome = price_batch(batch.take(rows) if columns.faults else batch, engine, greeks)
    prices = outcome.prices

    reasons = columns.faults | {int(rows[r]): str(cause) for r, cause in prices.failures.items()}
    inexact = np.flatnonzero(outcome.inexact)
    for row in inexact:
        reasons[int(rows[row])] = missed_tolerance(prices.error[row] / batch.spot[rows[row]])
    names = ["", *(type(one).__name__ for one in outcome.engines)]
    priced_by = (outcome.engine_index + 1) * ~np.isnan(prices.price)

    size = len(table)
    data = {
        "price": _spread(prices.price, rows, size, np.nan),
        "error": _spread(prices.error, rows, size, np.nan),
        "status": _text(["ok"], np.zeros(size, np.int64), reasons),
        "engine": _text(names, _spread(priced_by, rows, size, 0), {}),
    }
    for name, values in zip(GREEKS, prices.greeks.T, strict=False):
        data[name] = _spread(values, rows, size, np.nan)
    return pd.DataFrame(data, index=table.index, copy=False), len(inexact)


def _invert(table: pd.DataFrame, engine: OptionEngine | None) -> tuple[pd.DataFrame, int]:
    candidates(engine)
    columns = Columns(table)
    batch = columns.batch(with_volatility=False)
    target = columns.numbers("price", _QUOTE)
    rows = _good_rows(len(table), columns.faults)
    found = implied_batch(batch.take(rows), target[rows], engine)
    reasons = columns.faults | {int(rows[r]): str(cause) for r, cause in found.failures.items()}
    data = {
        "implied_volatility": _spread(found.volatility, rows, len(table), np.nan),
        "status": _text(STATUSES, _spread(found.status, rows, len(table), 0), reasons),
    }
    return pd.DataFrame(data, index=table.index, copy=False), int(found.inexact.sum())


def _good_rows(size: int, faults: dict[int, str]) -> Ints:
    return np.delete(np.arange(size), list(faults))


def _spread(values: np.ndarray[Any, Any], rows: Ints, size: int, blank: float) -> Any:
    """`values` at `rows` of a column that is otherwise `blank`."""
    column = np.full(size, blank, dtype=values.dtype)
    column[rows] = values
    return column


def _text(words: Sequence[str], codes: Ints, exceptions: dict[int, str]) -> Any:
    """A text column of `words[code]`, but for `exceptions` by row."""
    codes[list(exceptions)] = len(words) + np.arange(len(exceptions))
    return pd.Index([*words, *exceptions.values()]).array.take(codes)
