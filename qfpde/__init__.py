"""Options and bonds, priced to a stated tolerance."""

from qfpde._errors import AccuracyWarning, InputError, NoImpliedVolatilityError, UnsupportedError

__all__ = ["AccuracyWarning", "InputError", "NoImpliedVolatilityError", "UnsupportedError"]
