import pytest

from tests.device.stand_in import StandIn


@pytest.fixture(scope="session")
def stand_in():
    return StandIn()


@pytest.fixture
def gpu(stand_in):
    """The card of the process is a stand-in, which keeps its kernels from test to test."""
    with stand_in.installed():
        yield stand_in
