from zoneinfo import ZoneInfo

import pytest

from controller.history import Layout, read_history


@pytest.fixture
def read(tmp_path):
    """Read this text, or these bytes, as a history in Lisbon. Keywords are the layout's."""

    def read(content, site_zone="Europe/Lisbon", **layout):
        path = tmp_path / "home.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_history(path, ZoneInfo(site_zone), Layout(**layout))

    return read
