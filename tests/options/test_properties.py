"""What must hold of any prices, on seeded random tables. Each price may be off by 1e-5 of spot."""

import numpy as np
import pandas as pd
import pytest

from qfpde import implied_volatilities, price_options
from tests.options.cases import prices, random_table

TOLERANCE = 1e-5


@pytest.fixture(scope="module", params=[11, 12])
def options(request):
    return random_table(request.param)


def at_least(larger, smaller, options, errors=2):
    holds = larger >= smaller - errors * TOLERANCE * options.spot
    assert holds.all(), options[~holds].assign(by=(smaller - larger) / options.spot).to_string()


def sign_of(options):
    return np.where(options.kind == "call", 1, -1)


def prepaid_forward(row):
    paid = [map(float, entry.split(":")) for entry in row.dividends.split(";") if entry]
    carry = row.rate - row.dividend_yield
    owed = sum(amount * np.exp(-carry * time) for time, amount in paid if time <= row.expiry)
    return (row.spot - owed) * np.exp(-row.dividend_yield * row.expiry)


def forward_value(options):
    asset = options.apply(prepaid_forward, axis=1)
    return asset - options.strike * np.exp(-options.rate * options.expiry)


def test_no_arbitrage_bounds(options, engine):
    american = prices(options, engine)
    european = prices(options, engine, exercise="european")
    assert (european >= 0).all()
    intrinsic = np.maximum(sign_of(options) * (options.spot - options.strike), 0)
    at_least(american, intrinsic, options, errors=1e-7)
    at_least(american, european, options)
    at_least(european, sign_of(options) * forward_value(options), options, errors=1)
    call = options.kind == "call"
    growth = np.exp(
        np.maximum(-options.dividend_yield.where(call, options.rate), 0) * options.expiry
    )
    at_least(options.spot.where(call, options.strike) * growth, american, options, errors=0)


@pytest.mark.parametrize("step", [1e-4, 0.02])
@pytest.mark.parametrize(
    ("name", "call", "put"),
    [
        ("spot", 1, -1),
        ("strike", -1, 1),
        ("volatility", 1, 1),
        ("expiry", 1, 1),
        ("rate", 1, -1),
        ("dividend_yield", -1, 1),
    ],
)
def test_monotonicity(options, engine, name, call, put, step):
    additive = name in ("rate", "dividend_yield")
    moved = options[name] + step if additive else options[name] * (1 + step)
    change = prices(options, engine, **{name: moved}) - prices(options, engine)
    at_least(np.where(options.kind == "call", call, put) * change, 0, options)


@pytest.mark.parametrize("name", ["spot", "strike"])
def test_convexity(options, engine, name):
    step = 0.1 * options[name] * options.volatility * np.sqrt(options.expiry)
    down, up = (prices(options, engine, **{name: options[name] + s}) for s in (-step, step))
    at_least((down + up) / 2, prices(options, engine), options)


def test_dividends_lower_calls_and_raise_puts(options, engine):
    change = prices(options, engine) - prices(options, engine, dividends="")
    at_least(-sign_of(options) * change, 0, options)


def test_european_put_call_parity(options, engine):
    # Parity fails where dividends can exhaust the spot, so keep that remote.
    options = options[(options.dividends == "") | (options.volatility**2 * options.expiry < 0.2)]
    call, put = (prices(options, engine, exercise="european", kind=k) for k in ("call", "put"))
    at_least(0, (call - put - forward_value(options)).abs(), options)


def test_american_put_call_parity_bounds(options, engine):
    options = options.assign(dividends="", rate=options.rate.abs(), dividend_yield=0.02)
    spread = prices(options, engine, kind="call") - prices(options, engine, kind="put")
    at_least(spread, options.spot * np.exp(-0.02 * options.expiry) - options.strike, options)
    at_least(
        options.spot - options.strike * np.exp(-options.rate * options.expiry), spread, options
    )


def test_put_call_symmetry(options, engine):
    """C(S, K, r, q) = P(K, S, q, r), after McDonald and Schroder."""
    calls = options.assign(kind="call", dividends="")
    swapped = {
        "spot": "strike",
        "strike": "spot",
        "rate": "dividend_yield",
        "dividend_yield": "rate",
    }
    gap = prices(calls, engine) - prices(calls.rename(columns=swapped), engine, kind="put")
    assert (gap.abs() <= TOLERANCE * (calls.spot + calls.strike)).all()


def test_a_call_on_a_stock_that_pays_nothing_is_european(options, engine):
    calls = options.assign(kind="call", dividends="", dividend_yield=0.0, rate=options.rate.abs())
    at_least(0, (prices(calls, engine) - prices(calls, exercise="european")).abs(), calls, errors=1)


def test_the_currency_unit_does_not_matter(options, engine):
    options = options.assign(dividends="")
    in_cents = prices(options, engine, spot=100 * options.spot, strike=100 * options.strike)
    at_least(0, (in_cents / 100 - prices(options, engine)).abs(), options)


@pytest.mark.parametrize(
    "work",
    [
        price_options,
        lambda options, engine: price_options(options, engine, greeks=True),
        implied_volatilities,
    ],
    ids=["prices", "greeks", "implied volatilities"],
)
def test_a_row_does_not_depend_on_its_neighbours(options, engine, work):
    options = options.assign(exercise=np.where(options.index % 5, "american", "european"))
    options = options.assign(price=prices(options, engine))
    expected = work(options, engine)
    strangers = random_table(99, 70).assign(price=1.0).set_axis(range(1000, 1070))
    strangers.loc[::7, "spot"] = np.nan
    shuffled = pd.concat([options, strangers]).sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(
        work(shuffled, engine).loc[options.index], expected, check_exact=True
    )
    for row in options.index[::25]:
        alone = work(options.loc[[row]], engine)
        pd.testing.assert_frame_equal(alone, expected.loc[[row]], check_exact=True)
