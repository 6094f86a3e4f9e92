import pytest

from qfpde import FiniteDifferenceEngine


@pytest.fixture(params=[None, FiniteDifferenceEngine()], ids=["default", "finite differences"])
def engine(request):
    """The automatic choice, and finite differences for every contract. Both promise 1e-5."""
    return request.param
