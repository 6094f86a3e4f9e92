"""Prices and error estimates against tests/reference."""

import pytest

from benchmarks._quantlib import Contract
from qfpde import FiniteDifferenceEngine, price_options
from tests.options.cases import option_of, reference

ENGINES = [(None, 1e-5), *((FiniteDifferenceEngine(t), t) for t in (1e-3, 1e-4, 1e-5, 1e-6))]


@pytest.fixture(scope="module", params=["options", "aapl_chain"])
def options(request):
    return reference(request.param)


@pytest.fixture(scope="module", params=ENGINES, ids=lambda pair: str(pair[0]))
def priced(request, options):
    engine, tolerance = request.param
    result = price_options(options, engine)
    return result.assign(
        miss=(result.price - options.price).abs(), allowed=tolerance * options.spot
    )


def test_every_row_is_within_the_tolerance(priced):
    assert set(priced.status) == {"ok"}
    assert priced.index[~(priced.miss <= priced.allowed)].tolist() == []


def test_the_error_estimate_is_within_the_tolerance(priced):
    assert priced.error.between(0, priced.allowed).all()


def test_the_error_estimate_is_honest(options, priced):
    # An estimate is not a bound, but it should rarely be beaten, and never by much that matters.
    beyond_doubt = priced.miss - options.uncertainty - 1e-9 * options.spot
    assert (beyond_doubt <= priced.error).mean() >= 0.95
    assert priced.index[beyond_doubt > 3 * priced.error + priced.allowed / 10].tolist() == []


def test_one_option_is_priced_as_its_row_is(engine):
    options = reference("options").iloc[::12]
    result = price_options(options, engine)
    for row, expected in zip(options.itertuples(), result.itertuples(), strict=True):
        value = option_of(row).value(engine)
        assert value.price == pytest.approx(expected.price, rel=0, abs=1e-12 * row.spot)
        assert value.error == pytest.approx(expected.error, rel=0, abs=1e-12 * row.spot)
        assert type(value.engine).__name__ == expected.engine


def test_published_prices_of_plain_options():
    published = reference("published").query("barrier_type.isna() and exercise != 'bermudan'")
    result = price_options(published, FiniteDifferenceEngine(tolerance=1e-6))
    within = (result.price - published.price).abs() <= published.tolerance + 1e-6 * published.spot
    assert len(published) > 50
    assert published.index[~within].tolist() == []


def test_the_benchmarks_baseline_is_as_accurate_as_we_are():
    for row in reference("aapl_chain").iloc[::300].itertuples():
        assert Contract(row).baseline() == pytest.approx(row.price, abs=1e-5 * row.spot)
