import pytest
from mpmath import mp


@pytest.fixture(autouse=True)
def precision_is_restored():
    before = mp.prec
    yield
    assert mp.prec == before
