"""The library in the places where compiled code tends to break."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import qfpde
from tests.options.cases import reference

PACKAGE = Path(qfpde.__file__).parent
# Hull, Options, Futures, and Other Derivatives, example 15.6: 4.76.
HULLS_CALL = "print(qfpde.EuropeanOption(qfpde.Underlying(42, 0.2, 0.1), 40, 0.5, 'call').price())"


def run(code, folder, **environment):
    inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-c", f"import qfpde\n{code}"],
        cwd=folder,
        env=inherited | {key: str(value) for key, value in environment.items()},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def copy(tmp_path):
    """A folder with a fresh copy of the package, which Python finds first when run there."""
    shutil.copytree(PACKAGE, tmp_path / "qfpde", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


@pytest.fixture(scope="module")
def chain():
    return reference("aapl_chain").iloc[::3]


def assert_right(result, table):
    assert ((result.price - table.price).abs() <= 1e-5 * table.spot).all()


def test_several_threads_share_one_engine(chain):
    engine = qfpde.FiniteDifferenceEngine()
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: qfpde.price_options(chain, engine), range(8)))
    assert_right(results[0], chain)
    for result in results[1:]:
        pd.testing.assert_frame_equal(result, results[0], check_exact=True)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_workers_price_after_their_parent_has(chain, method):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system cannot {method}")
    assert_right(qfpde.price_options(chain), chain)
    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as pool:
        for result in pool.map(qfpde.price_options, [chain, chain], timeout=300):
            assert_right(result, chain)


def test_a_processor_without_wide_vectors(chain, tmp_path):
    chain.to_pickle(tmp_path / "chain")
    code = "import pandas; qfpde.price_options(pandas.read_pickle('chain')).to_pickle('result')"
    run(code, tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="", NUMBA_CACHE_DIR=tmp_path)
    result = pd.read_pickle(tmp_path / "result")
    assert set(result.engine) == {"FiniteDifferenceEngine", "IntegralEquationEngine"}
    assert_right(result, chain)


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is found by XDG_CACHE_HOME")
@pytest.mark.parametrize("home_is_writable", [True, False])
def test_a_read_only_install(copy, home_is_writable):
    # A file in the cache folder's place stops even root, whom permissions do not.
    for module in (copy / "qfpde").rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    home = copy / "home"
    home.mkdir() if home_is_writable else home.touch()
    done = run(HULLS_CALL, copy, HOME=home, XDG_CACHE_HOME=home / "cache")
    assert float(done.stdout) == pytest.approx(4.76, abs=5e-3)
    assert bool(list(copy.glob("home/**/*.nbi"))) == home_is_writable


def test_the_cache_is_used_until_a_callee_changes(copy):
    on_terminal = "import sys; sys.stderr.isatty = lambda: True\n"
    first, second = (run(on_terminal + HULLS_CALL, copy) for _ in range(2))
    assert "compiling" in first.stderr
    assert second.stderr == ""

    callee = copy / "qfpde" / "numerics" / "_normal.py"
    callee.write_text(callee.read_text().replace("0.5 * math.erfc", "1.0 * math.erfc"))
    edited = run(HULLS_CALL, copy)
    assert float(edited.stdout) == pytest.approx(2 * float(first.stdout))
    assert edited.stderr == ""


def test_a_kernels_cache_watches_the_constants_that_it_imports(copy):
    module = "qfpde.engines.finite_difference._march"
    code = f"import {module}; print(qfpde.numerics._jit._source_digest({module!r}))"
    before = run(code, copy).stdout
    with (copy / "qfpde" / "engines" / "_refinement.py").open("a") as constants:
        constants.write("PROBES = (-1, 1)\n")
    assert run(code, copy).stdout != before


def test_importing_loads_nothing_heavy_and_ignores_a_users_own_market(tmp_path):
    (tmp_path / "market.py").write_text("raise SystemExit('the wrong market was imported')")
    loaded = run("import sys; from qfpde import *; print(*sys.modules)", tmp_path).stdout.split()
    assert not {"matplotlib", "yfinance", "dask", "scipy.sparse", "scipy.optimize"} & set(loaded)
