"""Desk work on whole chains and curves."""

from qfpde.desk._chain import ChainValuation, value_chain
from qfpde.desk._sample import sample_chain

__all__ = ["ChainValuation", "sample_chain", "value_chain"]
