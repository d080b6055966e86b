"""The reader by itself, for tests that look at what was read and not at a verdict."""

from convexent.options import Given
from convexent.read.sources import read


def read_data(source, **options):
    return read(source, Given(options), "data")


def read_file(path, dims=None, **options):
    return read(path, Given(options, dims=dims), "state or data")


def load_array(path, **options):
    rows = read(path, Given(options), "kets")
    return rows.array, rows.dims, rows.read


def read_operator(source):
    return read(source, Given(), "operator")
