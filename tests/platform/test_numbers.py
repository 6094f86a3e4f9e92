from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from qfpde import InputError, Underlying


@pytest.mark.parametrize("spot", [100, np.int32(100), np.array(100.0), Decimal(100), Fraction(100)])
def test_any_kind_of_number_is_taken(spot):
    assert Underlying(spot, 0.2).spot == 100.0


@pytest.mark.parametrize("spot", [True, "100", np.array([100.0]), None, 100j])
def test_anything_else_is_refused(spot):
    with pytest.raises(InputError, match=r"spot is .*: give a number"):
        Underlying(spot, 0.2)
