"""Options on an underlying whose volatility switches among regimes."""

from qfpde.engines.regime_switching._engine import RegimeSwitchingEngine

__all__ = ["RegimeSwitchingEngine"]
