import pytest

from conformance.project.core.helpers import KINDS


@pytest.fixture(params=KINDS)
def make(request):
    """Makes an empty sketch of each kind in turn."""
    return KINDS[request.param]
