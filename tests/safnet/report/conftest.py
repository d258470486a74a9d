"""Headless Chromium. A test fails on a console error or a network request."""

import pytest

import support
from safnet.folder.reading import StoredRun
from safnet.report.page import run_page


@pytest.fixture(scope="module")
def browser():
    chromium = support.program("chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        # Chromium warns of the tests' own reading of pixels unless it draws in software.
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--disable-accelerated-2d-canvas"]
        )


@pytest.fixture
def visit(browser):
    complaints, pages = [], []

    def visit(path, width=1200, **options):
        if path.is_dir():
            folder, path = path, path / "report.html"
            if not path.exists():
                path.write_bytes(run_page(StoredRun(folder)))
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True, **options)
        pages.append(page)
        page.set_default_timeout(120_000)
        page.on("console", lambda it: it.type == "error" and complaints.append(it.text))
        page.on("pageerror", complaints.append)
        page.on("dialog", lambda it: (complaints.append(it.message), it.dismiss()))
        page.on("request", lambda it: it.url != path.as_uri() and complaints.append(it.url))
        page.goto(path.as_uri())
        if page.locator("#map").count():
            page.wait_for_selector("body[data-ready]")
        return page

    yield visit
    for page in pages:
        page.close()
    assert complaints == []
