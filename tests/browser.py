"""The system's Chromium, headless."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.servers import program

DESKTOP = {"width": 1440, "height": 900}
PHONE = {"width": 360, "height": 640}
MARKUP = "</script><img src=x onerror=alert(1)>"
"""A lead name that would break out of a script, and then run one."""

_USUAL = {"viewport": DESKTOP, "timezone_id": "UTC"}
_NO_NETWORK_OF_ITS_OWN = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]

expect.set_options(timeout=60_000)


@contextmanager
def chromium():
    """Keep it to one module: while it is open, its event loop holds the main thread."""
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path, args=["--disable-gpu", *_NO_NETWORK_OF_ITS_OWN]
        )
        browser.new_context(**_USUAL).new_page()  # an empty tab keeps the window open
        yield browser


@contextmanager
def watched_page(browser, **options):
    """A page that lists its ``requests``, and fails on ``complaints`` that the test leaves.

    It is a new tab, with a session storage of its own. Only ``options`` get it a new window too,
    which costs four times as much.
    """
    page = browser.new_page(**_USUAL | options) if options else browser.contexts[0].new_page()
    with page:
        page.complaints, page.requested = [], []
        page.on("console", lambda message: page.complaints.append(message.text))
        page.on("pageerror", lambda error: page.complaints.append(str(error)))
        page.on("request", lambda request: page.requested.append(request.url))
        yield page
        assert page.complaints == []


def scrolls_sideways(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")
