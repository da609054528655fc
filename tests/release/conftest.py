import pytest

from tests.release.recordings import RELEASES


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    """The folder of what one release recorded."""
    return request.param
