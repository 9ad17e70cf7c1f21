from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.service.servers import running
from tests.service.toy_routes import GATES, TOY_ROUTES


@pytest.fixture(scope="session")
def toy():
    """A client of a server that also has the toy routes."""
    with running(TOY_ROUTES) as server:
        yield server.client


@pytest.fixture
def background():
    """Runs calls that wait on gates. Whatever the test's fate, the gates open at its end."""
    with ThreadPoolExecutor(32) as pool:
        yield pool.submit
        for gate in list(GATES.values()):
            gate.opened.set()
