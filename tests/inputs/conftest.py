import pytest

from tests.inputs.forms import load


@pytest.fixture
def lines(tmp_path):
    """Write a text file from pieces, each a line or an iterable of lines, and read it."""

    def read(*pieces, name="export.csv", **settings):
        every = (line for piece in pieces for line in ([piece] if isinstance(piece, str) else piece))
        (tmp_path / name).write_text("".join(line.rstrip("\n") + "\n" for line in every), "utf-8")
        return load(tmp_path / name, **settings)

    return read
