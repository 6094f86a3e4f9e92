"""What qfpde raises and warns."""


class InputError(ValueError):
    """An argument cannot be used. The message names it, its value and the remedy."""


class UnsupportedError(InputError):
    """The engine lacks a feature of the contract. The message names an engine that has it."""


class NoImpliedVolatilityError(InputError):
    """No volatility gives the price, or the price does not single one out."""


class AccuracyWarning(UserWarning):
    """A result may be further from the true value than was asked for."""
