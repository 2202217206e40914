"""A real browser for tests of HTML pages. Import both fixtures, and mark the tests `release`:

from browser import browser, page  # noqa: F401
"""

import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    "The system's Chromium, without a window."
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        pytest.skip("Chromium is not on the PATH. On Debian: apt-get install chromium")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    "A fresh tab that reaches only files and loopback. `page.faults` lists its errors, dialogs and other requests."
    context = browser.new_context(viewport={"width": 1200, "height": 900})
    tab = context.new_page()
    tab.faults = []

    def allow_local(route):
        if route.request.url.startswith(("file:", "http://127.0.0.1:", "http://localhost:")):
            route.continue_()
        else:
            tab.faults.append(f"request: {route.request.url}")
            route.abort()

    def dismiss(dialog):
        tab.faults.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    context.route("**/*", allow_local)
    tab.on("dialog", dismiss)
    tab.on("pageerror", lambda error: tab.faults.append(f"error: {error}"))
    tab.on("console", lambda line: tab.faults.append(f"console: {line.text}") if line.type == "error" else None)
    yield tab
    context.close()
