"""Settings that are refused, left open or unusual."""

import pickle

import pytest

from qfpde import (
    Barrier,
    BermudanOption,
    DiscreteTransparent,
    ExponentialSumTransparent,
    InputError,
    LocalVolatility,
    RationalTransparent,
    TransparentBoundaryEngine,
    Underlying,
    UnsupportedError,
    price_options,
)
from tests.options.cases import GREEKS, table
from tests.transparent.cases import PUT_PRICE, option


@pytest.mark.parametrize(
    ("build", "settings", "named"),
    [
        (TransparentBoundaryEngine, {"boundary": "exact"}, "boundary"),
        (TransparentBoundaryEngine, {"boundary": DiscreteTransparent}, "boundary"),
        (TransparentBoundaryEngine, {"domain": 100}, "domain"),
        (TransparentBoundaryEngine, {"domain": (80, [90, 100])}, "domain"),
        (TransparentBoundaryEngine, {"domain": (120, 82)}, "domain"),
        (TransparentBoundaryEngine, {"domain": (0, 120)}, "domain"),
        (TransparentBoundaryEngine, {"domain": (82, float("inf"))}, "domain"),
        (TransparentBoundaryEngine, {"nodes": 3}, "nodes"),
        (TransparentBoundaryEngine, {"nodes": 200.5}, "nodes"),
        (TransparentBoundaryEngine, {"steps": 0}, "steps"),
        (TransparentBoundaryEngine, {"steps": 10**9}, "steps"),
        (TransparentBoundaryEngine, {"theta": 1.5}, "theta"),
        (DiscreteTransparent, {"memory": 0}, "memory"),
        (ExponentialSumTransparent, {"accuracy": 10}, "accuracy"),
        (ExponentialSumTransparent, {"terms": 0}, "terms"),
        (ExponentialSumTransparent, {"fitted_at": 1}, "give terms"),
        (RationalTransparent, {"terms": 100}, "terms"),
        (DiscreteTransparent().coefficients, {"mesh_ratio": 0, "count": 5}, "mesh_ratio"),
    ],
)
def test_bad_settings_are_named(build, settings, named):
    with pytest.raises(InputError, match=named):
        build(**settings)


@pytest.mark.parametrize(
    ("contract", "settings", "cause"),
    [
        (option(), {"theta": 0, "nodes": 200, "steps": 10}, "unstable"),
        (option(), {"nodes": 5_000_000, "steps": 1_000_000}, "too many"),
        (option(), {"nodes": 10, "steps": 10_000_000}, "ExponentialSumTransparent"),
        (option(volatility=0.01, barrier=Barrier("up-and-out", 103)), {"nodes": 6}, "too few"),
    ],
)
def test_a_grid_that_cannot_work_is_refused(contract, settings, cause):
    with pytest.raises(InputError, match=cause):
        contract.price(TransparentBoundaryEngine(**settings))


def test_a_refused_row_leaves_the_others_priced():
    engine = TransparentBoundaryEngine(domain=(82, 120), nodes=21, steps=400, theta=0)
    options = table(exercise="european", dividend_yield=0.03, volatility=[0.3, 0.9])
    found = price_options(options, engine, greeks=True)
    assert found.price[0] == pytest.approx(PUT_PRICE, abs=1e-2)
    assert "unstable" in found.status[1]
    assert found.loc[1, ["price", "error", *GREEKS]].isna().all()


@pytest.mark.parametrize(
    "contract",
    [
        BermudanOption(Underlying(100, 0.3, 0.05), 100, [0.5, 1], "put"),
        option(volatility=LocalVolatility(lambda time, spots: 30 / spots)),
        option(barrier=Barrier("down-and-in", 90)),
    ],
)
def test_a_missing_feature_names_an_engine_that_has_it(contract):
    with pytest.raises(UnsupportedError, match="FiniteDifferenceEngine"):
        contract.price(TransparentBoundaryEngine())


@pytest.mark.parametrize("theta", [0, 0.3, 0.5, 1])
@pytest.mark.parametrize("settings", [{}, {"nodes": 100}, {"steps": 400}, {"domain": (90, 110)}])
def test_settings_left_open_are_chosen_to_suit(settings, theta):
    found = option().value(TransparentBoundaryEngine(theta=theta, **settings))
    assert abs(found.price - PUT_PRICE) <= found.error <= 2e-2


def test_an_engine_is_a_value():
    engine = TransparentBoundaryEngine(ExponentialSumTransparent(terms=8), [82, 120], 200, 800)
    copy = pickle.loads(pickle.dumps(engine))
    assert copy == engine
    assert hash(copy) == hash(engine)
