"""A real Dask cluster of two processes, bound to loopback."""

import logging
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

from qfpde import FiniteDifferenceEngine, InputError, desk
from qfpde.desk._backtest import _settings
from tests.backtest.synthetic import DATES, QUICK, Fatal, assert_same, day, days, run, saved

distributed = pytest.importorskip("distributed")


def local_cluster(workers):
    return distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=workers,
        threads_per_worker=1,
        dashboard_address=None,
        # Even with no dashboard it serves health checks, by default on a fixed port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as cluster:
        yield cluster


def test_a_cluster_gives_the_same_results_without_the_files(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = [*days(2), day(2).assign(bid=0.0, ask=0.0), day(0, "ABC")]
    saved(Path("quotes.csv"), [table.assign(exercise="american") for table in tables])
    pd.DataFrame({"Date": DATES[:1], "3 Mo": 4.0, "5 Yr": 4.5}).to_csv("rates.csv", index=False)
    Path("xyz.csv").write_text("ex_date,amount,declared\n2025-08-14,0.1,2025-05-01\n")
    options = {
        "engines": [FiniteDifferenceEngine()],
        "reference": FiniteDifferenceEngine(tolerance=1e-6),
        "rate": "rates.csv",
        "dividends": {"XYZ": "xyz.csv"},
    }
    here = desk.backtest("quotes.csv", **options)

    def remove_files(*_):
        for path in tmp_path.glob("*.csv"):
            path.unlink()

    address = cluster.scheduler_address
    there = desk.backtest(
        "quotes.csv", **options, scheduler=address, store="store", progress=remove_files
    )
    assert_same(there, here)
    assert_same(desk.read_backtest("store"), here)
    assert (there.days["status"] == "ok").sum() == 3


def test_a_worker_of_another_release_is_refused(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(_settings, "this_release", lambda: "0.0.1")
    with pytest.raises(InputError, match=r"not 0\.0\.1: install the same release"):
        run(tmp_path, days(1), scheduler=cluster.scheduler_address)


def test_a_killed_worker_loses_no_day(cluster, tmp_path):
    fuse = tmp_path / "fuse"
    engines = {"fatal": Fatal(fuse=str(fuse))}
    here = run(tmp_path, days(3), engines=engines)
    fuse.touch()
    with distributed.Client(cluster, set_as_default=False) as client:
        workers = set(client.nthreads())
        there = run(tmp_path, days(3), engines=engines, scheduler=client)
        assert len(workers - set(client.nthreads())) == 1
    assert_same(there, here)


def test_a_scheduler_that_is_lost_while_days_wait_is_an_error(tmp_path):
    def close_once_busy():
        while not cluster.scheduler.tasks and not over.wait(0.02):
            pass
        cluster.close()

    told, over = [], threading.Event()
    with local_cluster(0) as cluster, ThreadPoolExecutor(1) as pool:
        address = cluster.scheduler_address
        pool.submit(close_once_busy)
        try:
            with pytest.raises(InputError, match="was lost"):
                run(tmp_path, days(1), scheduler=address, notify=told.append)
        finally:
            over.set()
    assert "no workers" in told[0]


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\.\[cluster\]"):
        desk.backtest("quotes.csv", **QUICK, scheduler="unused")
