import numpy as np
import pytest
from scipy import stats

from qfpde.numerics._jit import kernel
from qfpde.numerics._lane_functions import density, distribution, exp, log
from qfpde.numerics._lanes import WIDTH, gather, load, maximum, scatter, store, where, workspace


@kernel
def elementary(x, out):
    for row in range(len(x)):
        values = load(x, row)
        store(out[0], row, exp(values))
        store(out[1], row, log(exp(values)))
        store(out[2], row, distribution(values, density(values)))


@kernel
def move_positive_entries(array, sources, targets):
    picked = gather(array, load(sources, 0))
    scatter(array, load(targets, 0), where(picked > 0.0, picked, maximum(-1.0, picked)))
    return workspace(3, 5).ctypes.data


def test_elementary_functions_match_scipy():
    x = np.random.default_rng(0).uniform(-29, 29, (500, WIDTH))
    out = np.empty((3, *x.shape))
    elementary(x, out)
    assert out[0] == pytest.approx(np.exp(x), rel=1e-15, abs=0)
    assert out[1] == pytest.approx(x, abs=1e-14)
    assert out[2] == pytest.approx(stats.norm.cdf(x), rel=1e-11, abs=0)


def test_nan_stays_in_its_own_lane():
    x = np.ones((1, WIDTH))
    x[0, 3] = np.nan
    out = np.empty((3, *x.shape))
    elementary(x, out)
    assert (np.isnan(out) == np.isnan(x)).all()


def test_each_lane_reads_and_writes_a_row_of_its_own():
    random, lanes = np.random.default_rng(1), np.arange(WIDTH)
    array = random.normal(size=(6, WIDTH)) * 3
    sources, targets = random.integers(6, size=(2, 1, WIDTH))
    expected = array.copy()
    expected[targets, lanes] = np.maximum(array[sources, lanes], -1)
    address = move_positive_entries(array, sources.astype(float), targets.astype(float))
    assert (array == expected).all()
    assert address % 64 == 0
