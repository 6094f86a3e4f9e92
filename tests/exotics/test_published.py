import numpy as np
import pytest

from qfpde import AnalyticEngine, BinomialEngine, FiniteDifferenceEngine
from tests.exotics.cases import valued
from tests.options.cases import reference


@pytest.fixture(scope="module")
def published():
    table = reference("published")
    dates = [np.arange(1, round(50 * expiry) + 1) / 50 for expiry in table.expiry]
    return table.assign(exercise_times=dates)


def test_finite_differences_meet_every_published_price(published):
    miss = valued(published, FiniteDifferenceEngine(tolerance=1e-6)).price - published.price
    assert len(miss) == 132
    np.testing.assert_array_less(miss.abs(), published.tolerance + 1e-6 * published.spot)


def test_the_formulas_meet_every_published_european_barrier(published):
    rows = published.query("barrier_type.notna() and exercise == 'european'")
    miss = valued(rows, AnalyticEngine()).price - rows.price
    np.testing.assert_array_less(miss.abs(), rows.tolerance)


def test_the_tree_meets_the_published_prices_that_it_can(published):
    rows = published.query("barrier_type.isna() and dividends.isna()")
    result = valued(rows, BinomialEngine())
    np.testing.assert_array_less((result.price - rows.price).abs(), rows.tolerance + result.error)
