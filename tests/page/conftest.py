import pytest

from tests.browsers import Window, chromium
from tests.servers import Server


# Playwright keeps an event loop running in this thread, which would stop other modules from starting theirs.
@pytest.fixture(scope="module")
def browser(server, tmp_path_factory):
    (blank := tmp_path_factory.mktemp("blank") / "blank.html").touch()
    with chromium(f"http://{server.http_address}/assets/page.css", blank.as_uri()) as running:
        yield running


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("page"), "--http-listen=127.0.0.1:0", workers=1) as running:
        yield running


@pytest.fixture
def window(browser, request):
    opened = Window(browser, **getattr(request, "param", {}))
    yield opened
    opened.close()
    assert opened.faults == []


@pytest.fixture
def visit(window, server):
    """Opens the page at what follows the "#"."""
    return lambda fields="": window.open(f"http://{server.http_address}/#{fields}")
