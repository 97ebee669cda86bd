import pytest

from sdecli.quotes import read_quotes


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file. `columns` is written as the flag's value is."""

    def run(content, columns=None, **flags):
        path = tmp_path / "quotes.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_quotes(path, columns=columns and columns.split(","), **flags)

    return run
