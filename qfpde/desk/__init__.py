"""Desk work on whole chains and curves."""

from qfpde.desk._backtest import Backtest, backtest, read_backtest
from qfpde.desk._calibration import Calibration, calibrate
from qfpde.desk._calibration_file import read_model, write_calibration
from qfpde.desk._chain import ChainValuation, value_chain
from qfpde.desk._comparison import compare_engines
from qfpde.desk._comparison_plot import plot_comparison
from qfpde.desk._position_files import read_positions
from qfpde.desk._rate_plots import plot_calibration
from qfpde.desk._report import write_report
from qfpde.desk._sample import sample_chain
from qfpde.desk._smile_plot import plot_smiles
from qfpde.desk._surface import VolatilitySurface
from qfpde.desk._term_structure import term_structure

__all__ = [
    "Backtest",
    "Calibration",
    "ChainValuation",
    "VolatilitySurface",
    "backtest",
    "calibrate",
    "compare_engines",
    "plot_calibration",
    "plot_comparison",
    "plot_smiles",
    "read_backtest",
    "read_model",
    "read_positions",
    "sample_chain",
    "term_structure",
    "value_chain",
    "write_calibration",
    "write_report",
]
