"""Chromium, signed in, with everything that it should never do written down."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.server import wait_until

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
# Chromium's own calls home are no part of what is tested.
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 120_000


@contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        yield browser
        browser.close()


def watched_page(browser, url, faults):
    """A page that adds console errors, dialogs and requests to other hosts to ``faults``."""
    page = browser.new_context(base_url=url, viewport={"width": 1366, "height": 850}).new_page()
    page.set_default_timeout(PATIENCE_MS)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.type), dialog.accept()))
    own = (f"{url}/", "data:", "blob:")
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    return page


def press(page, name):
    """Press a button, and wait until the page that it leads to has loaded."""
    leave_by(page.get_by_role("button", name=name, exact=True))


def follow(page, name):
    leave_by(page.get_by_role("link", name=name).first)


def leave_by(control):
    # Found first, or a page that is still on its way would pass for the one that the click opens.
    control.wait_for()
    with control.page.expect_navigation():
        control.click()


def run_until(page, condition):
    """Let the page run, and its routes and events be handled, until a condition holds."""
    wait_until(lambda: page.evaluate("null") or condition())


def drop_files(page, *paths):
    """Drag files or folders from the desktop onto the page."""
    devtools = page.context.new_cdp_session(page)
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        devtools.send("Input.dispatchDragEvent", {"type": step, "x": 600, "y": 300, "data": data})
