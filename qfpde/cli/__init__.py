"""The qfpde command."""

from qfpde.cli._main import main

__all__ = ["main"]
