import pytest

from tests.support.browser import CHROMIUM, chromium, watched_page
from tests.support.signed_in import SignedIn, new_user


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not on the PATH")
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser, server):
    """A signed-in page. The test fails on any console error or request to another host."""
    faults = []
    page = watched_page(browser, server.url, faults)
    page.user, link = new_user(server)
    page.goto(link)
    page.get_by_role("button", name="Sign in").click()
    page.get_by_role("heading", name="Studies", exact=True).wait_for()
    yield page
    page.context.close()
    assert faults == []


@pytest.fixture
def web(server):
    signed_in = SignedIn(server)
    yield signed_in
    signed_in.close()
