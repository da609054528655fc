"""The system's Chromium, driven by Playwright, which downloads nothing."""

import contextlib
import shutil

from playwright.sync_api import expect, sync_playwright

from tests.programs import program

_FLAGS = ["--disable-background-networking", "--disable-quic", "--enable-unsafe-swiftshader", "--process-per-site"]
_PATIENCE_MS = 90_000
# An eval that is refused and caught leaves no other trace.
_LOG_REFUSALS = "addEventListener('securitypolicyviolation', e => console.error(e.violatedDirective, e.blockedURI))"


@contextlib.contextmanager
def chromium(*sites):
    """A browser with a tab left open at each of `sites`.

    That keeps the site's process alive, and with it the compiled plotly, which is most of the cost of a new tab.
    """
    # The shell is the same engine, without the toolbars that Chromium builds for every window even when headless.
    path = shutil.which("chromium-headless-shell") or program("chromium")
    expect.set_options(timeout=_PATIENCE_MS)
    with (
        sync_playwright() as driver,
        contextlib.closing(driver.chromium.launch(executable_path=path, args=_FLAGS)) as browser,
    ):
        context = browser.new_context(viewport={"width": 1280, "height": 900})
        context.set_default_timeout(_PATIENCE_MS)
        context.add_init_script(_LOG_REFUSALS)
        for site in sites:
            context.new_page().goto(site)
        yield context


class Window:
    """One user's tabs, with their `requests` and their `faults`: errors of scripts, and what the policy refused.

    Windows share only the browser's caches, since the page stores nothing that outlives a tab.
    """

    def __init__(self, browser, viewport=None):
        self._browser, self._viewport, self._tabs = browser, viewport, []
        self.faults, self.requests = [], []
        # These run in each new tab, before the page's own.
        self.scripts = []

    def _note(self, message):
        # The browser also logs each call that the server refuses, which is no fault of the page.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            self.faults.append(message.text)

    def open(self, address):
        self._tabs.append(page := self._browser.new_page())
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("console", self._note)
        for script in self.scripts:
            page.add_init_script(script)
        if self._viewport:
            page.set_viewport_size(self._viewport)
        page.goto(address)
        return page

    def close(self):
        for page in self._tabs:
            page.close()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def expect_shown(page, row):
    expect(page.locator(".solution")).to_have_attribute("data-row", str(row))


def cells(page, label):
    """The rows of a table's open page, with numbers in all their digits."""
    rows = page.get_by_role("group", name=label, exact=True).locator("tbody tr")
    read = "cell => cell.title ? Number(cell.title) : cell.textContent"
    return rows.evaluate_all(f"rows => rows.map(row => [...row.children].map({read}))")


def place_of(page, selector):
    """The middle of something that a chart has drawn."""
    page.locator(".front .chart").scroll_into_view_if_needed()
    read = "s => { const box = document.querySelector(s)?.getBoundingClientRect(); return box && box.toJSON(); }"
    page.locator(selector).first.wait_for(state="attached")
    box = page.evaluate(read, selector)
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()
