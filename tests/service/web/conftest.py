import pytest

from tests.support.browser import CHROMIUM, chromium, watched_page
from tests.support.sessions import simulated_session
from tests.support.signed_in import SignedIn


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not on the PATH")
    with chromium() as running:
        yield running


@pytest.fixture
def faults():
    """Console errors and requests to other hosts. A test takes out those that it has caused."""
    found = []
    yield found
    assert found == []


@pytest.fixture
def blank_page(browser, server, faults):
    page = watched_page(browser, server.url, faults)
    yield page
    page.context.close()


@pytest.fixture
def page(blank_page, server, web):
    """A page on which the user of ``web`` is signed in."""
    cookies = [
        {"name": name, "value": web.cookies[name], "url": server.url} for name in web.cookies
    ]
    blank_page.context.add_cookies(cookies)
    return blank_page


@pytest.fixture
def web(server):
    signed_in = SignedIn(server)
    yield signed_in
    signed_in.close()


@pytest.fixture
def folder(tmp_path):
    """Participant 01's simulated EMG: 8 test pulses and 8 pairs, with a manifest."""
    simulated_session(tmp_path / "visit")
    return tmp_path / "visit"
