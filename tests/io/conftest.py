import pytest

import railopt


@pytest.fixture
def saved(tmp_path):
    """Writes a file. In text, a bar ends a line."""

    def save(content, name="input.dat"):
        file = tmp_path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        is_text = isinstance(content, str)
        file.write_bytes(content.replace("|", "\n").encode() if is_text else content)
        return str(file)

    return save


@pytest.fixture
def read(saved):
    return lambda content, choice="", **options: railopt.load(saved(content) + choice, **options)
