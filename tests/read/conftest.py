import pytest

from tests.reading import read_file


@pytest.fixture
def read(saved):
    """What `read_file` finds in a file of this content."""
    return lambda content, **options: read_file(saved(content), **options)
