import pytest

from controller.web import StatusPage
from tests.support.displays import StillDaemon, site


@pytest.fixture
def daemon():
    return StillDaemon()


@pytest.fixture
def serve(daemon):
    pages = []

    def serve(**sections):
        pages.append(page := StatusPage(site(**sections), daemon, retry_s=0.05))
        page.start()
        return page

    yield serve
    for page in pages:
        page.stop()
