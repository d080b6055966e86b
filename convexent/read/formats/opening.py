"""Opening a file: what kind it is, whether it is within the limits, and its decoded text."""

import codecs
import os
import re
import stat
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypeAlias

from convexent.errors import InputError
from convexent.limits import MAX_FILE_BYTES, MAX_TEXT_ITEMS, MAX_TEXT_LINES

PathLike: TypeAlias = str | os.PathLike[str]
Kind: TypeAlias = Literal["npy", "npz", "mat", "hdf5", "xlsx", "text", "object"]

HEAD_BYTES = 2**16

_HDF5 = b"\x89HDF\r\n\x1a\n"
_PICKLE = "is a pickle, which could run code and is never opened; save the array with numpy.save"
_REFUSED = {
    **{bytes([0x80, protocol]): _PICKLE for protocol in (2, 3, 4, 5)},
    b"cnumpy": _PICKLE,
    b"\xd0\xcf\x11\xe0": "is an old .xls or an encrypted workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "is compressed with gzip; unpack it first",
}
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PLAIN = {
    **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-"),
    **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " "),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", ""),
    **dict.fromkeys("\u201c\u201d", '"'),
    **dict.fromkeys("\u2018\u2019", "'"),
    **dict.fromkeys("\u0085\u2028\u2029", "\n"),
}
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")
_CONTROL_BYTES = bytes([*range(9), *range(14, 32)])
_SEPARATORS_TO_ZERO = bytes(byte not in b" \t\n,;|" for byte in range(256))
_COMMENT_LINE = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|//|```)")
_TRAILING_COMMENT = re.compile(r"""[ \t;](?:#|%+|//) ?[A-Za-z(][^"]{0,500}$""")


class OptionsNeeded(InputError):
    """The input may be read with further options. The reader tries each of the `choices`.

    It shows those that work as commands, unless the message `lists_them` itself.
    """

    def __init__(self, message: str, *choices: Mapping[str, Any], lists_them: bool = False) -> None:
        super().__init__(message)
        self.choices, self.lists_them = choices, lists_them


@contextmanager
def reading(path: PathLike) -> Iterator[Path]:
    """Check that `path` is a file, and put its name before every error raised inside."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"expected the path of a file, not {type(path).__name__} data")
    try:
        file = Path(os.path.expanduser(path))
        mode = file.stat().st_mode
        if not stat.S_ISREG(mode):
            what = "a directory" if stat.S_ISDIR(mode) else "a pipe or a device"
            raise InputError(f"this is {what}; give the path of a file")
        yield file
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except InputError as error:
        text = str(error) if str(error).startswith(str(path)) else f"{path}: {error}"
        if isinstance(error, OptionsNeeded):
            raise OptionsNeeded(text, *error.choices, lists_them=error.lists_them) from None
        raise InputError(text) from None


def kind_of(file: Path) -> Kind:
    """The format of `file`, from its first bytes: names and extensions are often wrong."""
    with file.open("rb") as stream:
        start = stream.read(4096 + len(_HDF5))
    for magic, reason in _REFUSED.items():
        if start.startswith(magic):
            raise InputError(f"the file {reason}")
    if start.startswith(b"\x93NUMPY"):
        return "npy"
    # HDF5 may follow a block of the user's, as it does in MATLAB's -v7.3.
    if any(start.startswith(_HDF5, place) for place in (0, 512, 1024, 2048, 4096)):
        return "hdf5"
    if start.startswith(b"MATLAB 7.3"):
        raise InputError("the MATLAB file is damaged or cut short; save or copy it again")
    if start[124:128] in (b"\0\x01IM", b"\x01\0MI"):
        return "mat"
    if not start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "text"
    with damaged("archive"), zipfile.ZipFile(file) as archive:
        names = archive.namelist()
    if "[Content_Types].xml" in names:
        return "xlsx"
    if not all(name.endswith(".npy") for name in names):
        raise InputError("this archive is neither .npz nor .xlsx; save it as one, or as CSV")
    return "npz"


@contextmanager
def damaged(what: str) -> Iterator[None]:
    """Turn whatever another library's reader raises on a broken file into InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"the {what} is damaged or cut short ({str(error)[:200]}); save or copy it again"
        ) from None


def check_size(size: int, limit: int, what: str = "the file") -> None:
    if size > limit:
        raise InputError(f"{what} takes {size:,} bytes, beyond the limit of {limit >> 20} MiB")


def read_text(file: Path, limit: int = MAX_FILE_BYTES) -> str:
    """The whole text of `file`, with plain line ends, spaces, quotes and minus signs."""
    check_size(file.stat().st_size, limit)
    text = _decode(file.read_bytes(), complete=True)
    raw = text.encode("ascii", "replace")
    if len(raw.translate(None, _CONTROL_BYTES)) < len(raw):
        raise InputError(
            "the file is neither text nor an intact .npy, .npz, .xlsx, HDF5 or .mat (-v6 on) file"
        )
    if not raw.strip():
        raise InputError("the file is empty")
    if raw.count(b"\n") > MAX_TEXT_LINES:
        raise InputError(f"the file has more lines than the limit of {MAX_TEXT_LINES:,}")
    words = raw.translate(_SEPARATORS_TO_ZERO).count(b"\0\1") + raw.count(b"[") + raw.count(b"{")
    if max(words, sum(map(raw.count, b",;\t|"))) > MAX_TEXT_ITEMS:
        raise InputError(f"the file has more items than the limit of {MAX_TEXT_ITEMS:,}")
    return text


def read_head(file: Path) -> str:
    """The start of the text of `file`, which is enough to tell what it holds."""
    with file.open("rb") as stream:
        return _decode(stream.read(HEAD_BYTES), complete=False)


def without_comments(text: str) -> str:
    """`text` less the comments of Python, MATLAB, Julia and Mathematica. Lines keep their place."""
    for opening, closing in (("(*", "*)"), ("/*", "*/"), ("#=\n", "=#"), ("%{\n", "%}")):
        first, *others = text.split(opening)
        kept = [first]
        for piece in others:
            comment, closed, rest = piece.partition(closing)
            kept.append(
                "\n" * (opening + comment).count("\n") + rest if closed else opening + piece
            )
        text = "".join(kept)
    if not any(mark in text for mark in ("#", "%", "//", "```")):
        return text
    return "\n".join(map(_without_comment, text.split("\n")))


def plain(text: str) -> str:
    """`text` with typographic signs, spaces and quotes replaced by those of ASCII."""
    if not text.isascii():
        for fancy, simple in _PLAIN.items():
            text = text.replace(fancy, simple)
        text = _FULL_WIDTH.sub(lambda match: chr(ord(match[0]) - 0xFEE0), text)
    return text


def _without_comment(line: str) -> str:
    if _COMMENT_LINE.match(line):
        return ""
    if "#" in line or "%" in line or "//" in line:
        return _TRAILING_COMMENT.sub("", line)
    return line


def _decode(raw: bytes, complete: bool) -> str:
    encoding = _encoding(raw)
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(raw, final=complete)
    except UnicodeError:
        if encoding != "utf-8" and complete:
            raise InputError(f"the file is not intact {encoding} text; save it as UTF-8") from None
        # Code pages agree on digits and signs, so a wrong guess can only garble a title.
        text = raw.decode("cp1252", "replace")
    return plain(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")).rstrip(
        "\x1a"
    )


def _encoding(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:200:2], raw[1:200:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return "utf-8"
