import json

import pytest

from tests.reading import read_file


@pytest.fixture
def saved(tmp_path):
    """Write text, or anything else as JSON, and give the path."""

    def save(content, name="input"):
        path = tmp_path / name
        path.write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
        return path

    return save


@pytest.fixture
def read(saved):
    """What `read_file` finds in a file of this content."""
    return lambda content, **options: read_file(saved(content), **options)
