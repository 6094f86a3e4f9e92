"""What prices depend on: underlyings, dividends, curves and short-rate models."""
