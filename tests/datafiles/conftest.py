import pytest

from harness.datafiles import read_output


@pytest.fixture
def notices():
    return []


@pytest.fixture
def read(tmp_path, notices):
    """Save text or bytes as data.csv, and read it."""

    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_output(path, notify=notices.append, **options)

    return read
