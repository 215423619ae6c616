"""Headless Chromium, with the network off."""

import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.kept import kept_connections  # noqa: F401
from tests.services.air.conftest import log, regulars, screens  # noqa: F401


@pytest.fixture(scope="module")
def browser():
    found = (shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome"))
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=next(filter(None, found), None))


@pytest.fixture
def visit(browser):
    problems = []

    def open_page(path, width=1200):
        page = browser.new_context(
            offline=True, viewport={"width": width, "height": 900}
        ).new_page()
        page.on("pageerror", lambda event: problems.append(event))
        page.on(
            "console", lambda message: message.type == "error" and problems.append(message.text)
        )
        page.on(
            "request", lambda request: request.url != path.as_uri() and problems.append(request.url)
        )
        page.goto(path.as_uri())
        if page.locator("script").count():
            page.wait_for_selector("body[data-drawn]")
        # Sentences that run together, or a space before a full stop or comma.
        prose = " | ".join(page.locator("p, .tiles div, figcaption").all_inner_texts())
        problems.extend(re.findall(r"\S*(?:[a-z%][.,][A-Z]|\w [.,]\s)\S*", prose))
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield open_page
    assert problems == []
