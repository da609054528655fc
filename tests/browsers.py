"""The system's Chromium, driven by Playwright, which downloads nothing."""

import contextlib
import shutil

from playwright.sync_api import expect, sync_playwright

from tests.programs import program

_FLAGS = ["--disable-background-networking", "--disable-quic", "--enable-unsafe-swiftshader"]
_PATIENCE_MS = 90_000


@contextlib.contextmanager
def chromium():
    # The shell is the same engine, without the toolbars that Chromium builds for every window even when headless.
    path = shutil.which("chromium-headless-shell") or program("chromium")
    expect.set_options(timeout=_PATIENCE_MS)
    with (
        sync_playwright() as driver,
        contextlib.closing(driver.chromium.launch(executable_path=path, args=_FLAGS)) as b,
    ):
        yield b


class Window:
    """One user's tabs, with their `requests` and their `faults`: errors of scripts, and what the policy refused."""

    def __init__(self, browser, **options):
        self.context = browser.new_context(**{"viewport": {"width": 1280, "height": 900}} | options)
        self.context.set_default_timeout(_PATIENCE_MS)
        self.faults, self.requests = [], []
        self.context.on("weberror", lambda fault: self.faults.append(fault.error.stack))
        self.context.on("request", lambda request: self.requests.append(request.url))
        self.context.on("console", self._note)
        # An eval that is refused and caught leaves no other trace.
        self.context.add_init_script(
            "addEventListener('securitypolicyviolation', e => console.error(e.violatedDirective, e.blockedURI))"
        )

    def _note(self, message):
        # The browser also logs each call that the server refuses, which is no fault of the page.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            self.faults.append(message.text)

    def open(self, address):
        page = self.context.new_page()
        page.goto(address)
        return page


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
