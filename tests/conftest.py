import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def service():
    """An httpx.Client on a real server. Kernels compile as the tests reach them."""
    from tests.service.servers import running  # here, so that the engine's tests need no service

    with running() as server:
        yield server.client


@pytest.fixture(scope="session")
def market_data():
    folder = os.environ.get("RATESMILE_MARKET_DATA", "")
    if not folder or not Path(folder).is_dir():
        pytest.skip("RATESMILE_MARKET_DATA does not name a folder of real market data")
    return Path(folder)
