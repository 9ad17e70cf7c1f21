import pytest

from tests.days import MADE_UP, REAL


@pytest.fixture(scope="session")
def service():
    """An httpx.Client on a real server. Kernels compile as the tests reach them."""
    from tests.service.servers import running  # here, so that the engine's tests need no service

    with running() as server:
        yield server.client


@pytest.fixture(
    params=[pytest.param(MADE_UP, id="made_up")]
    + ([pytest.param(REAL, id="real", marks=pytest.mark.slow)] if REAL else [])
)
def days(request):
    """The made-up markets, and then the real ones if they are at hand."""
    return request.param
