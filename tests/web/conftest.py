import contextlib
import os
import shutil

import pytest

from tests.service.servers import PATIENCE

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
QUIET = ("background-networking", "component-update", "sync", "quic")


def without_browser(reason):
    if os.environ.get("RATESMILE_REQUIRE_BROWSER", "0") not in ("", "0"):
        pytest.fail(f"RATESMILE_REQUIRE_BROWSER is set, and {reason}", pytrace=False)
    pytest.skip(f"the workbench was not tested: {reason}")


@pytest.fixture(scope="session")
def browser_path():
    try:
        import playwright  # noqa: F401
    except ImportError:
        without_browser("playwright is not installed")
    named = os.environ.get("RATESMILE_BROWSER")
    path = next(filter(None, map(shutil.which, [named] if named else BROWSERS)), None)
    return path or without_browser("no Chromium was found; put it on PATH, or name it in RATESMILE_BROWSER")


# Not for the session: Playwright keeps an event loop running, under which asyncio.run() fails in other tests.
@pytest.fixture(scope="package")
def browser(browser_path):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE * 1000)
    arguments = ["--no-first-run", *(f"--disable-{name}" for name in QUIET)]
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=browser_path, args=arguments)
        yield chromium
        chromium.close()


@pytest.fixture
def open_bench(browser):
    """Opens the page on a client's server. The test fails on a console error or a request to elsewhere."""
    from tests.web.bench import Bench, new_page

    with contextlib.ExitStack() as stack:

        def open_on(client, **options):
            page = stack.enter_context(new_page(browser, **options))
            return stack.enter_context(Bench(page, client).opened())

        yield open_on


@pytest.fixture(scope="package")
def tab(browser, service):
    """Shared, since a new tab costs more than most tests."""
    from tests.web.bench import Bench, new_page

    with new_page(browser) as page:
        yield Bench(page, service)


@pytest.fixture
def bench(tab):
    """The page with its first smile drawn, under the same checks."""
    with tab.opened():
        tab.settled()
        yield tab
