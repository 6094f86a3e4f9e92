"""Engines side by side over days of real quotes."""

from qfpde.desk._backtest._result import Backtest
from qfpde.desk._backtest._run import backtest
from qfpde.desk._backtest._store import read_backtest

__all__ = ["Backtest", "backtest", "read_backtest"]
