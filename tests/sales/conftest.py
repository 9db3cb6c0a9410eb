import pytest

from rebatelab.errors import ON_COMMAND_LINE
from rebatelab.sales import read_sales


@pytest.fixture
def as_command():
    """Messages name flags, as they do under the command."""
    token = ON_COMMAND_LINE.set(True)
    yield
    ON_COMMAND_LINE.reset(token)


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="sales.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(save):
    """The sales table of some lines of text."""
    return lambda *lines, **options: read_sales(save("\n".join(lines) + "\n"), **options)
