"""The former way to read measured data, until its callers use io/read.py."""

from typing import Any

from convexent.io.data.file_search import chosen, data_in_file
from convexent.io.data.request import as_request
from convexent.io.syntax.document import Document
from convexent.io.syntax.opening import reading


def load_measurements(path: Any, *, variable: Any = None, decimal: Any = None) -> Any:
    request = as_request(variable, decimal=decimal)
    with reading(path) as file:
        found = [own for own in data_in_file(Document(file, decimal), request) if own.labelled]
        return chosen(found, request)[0] if found else None
