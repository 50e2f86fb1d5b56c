import pytest

from tests.krylov.compat.routes import ROUTES


@pytest.fixture(params=ROUTES)
def route(request):
    """Runs a test as users meet it, and again with our own methods at every size."""
    with ROUTES[request.param]():
        yield request.param
