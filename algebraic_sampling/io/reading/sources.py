"""The bytes of a file or of standard input, and the text that they encode."""

from __future__ import annotations

import gzip
import io
import json
import os
import re
import sys
import zlib
from typing import Any

from ..._support.limits import MAX_FILE_BYTES, MAX_LINES, check_count, quoted
from ...errors import InputError

_GZIP = b"\x1f\x8b"
# Python keeps a byte that is not Unicode as a code of its own. This is the sign that Windows means by it.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_OTHER_FORMATS = {
    b"PK\x03\x04": "an archive, or a spreadsheet other than .xlsx (.ods, .npz, .zip)",
    b"\xd0\xcf\x11\xe0": "an Excel workbook in the old format, or with a password",
    _GZIP: "compressed twice",
    b"MATLAB 5.0 MAT": "a MAT-file",
    b"MATLAB 7.3 MAT": "a MAT-file",
    b"\x89HDF": "in the HDF5 format",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "in Rich Text Format",
    b"\x80\x04\x95": "a pickle, which could run code",
    b"\x80\x05\x95": "a pickle, which could run code",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\f", "\v", "\x85", "\u2028", "\u2029")


def read_bytes(path: Any) -> bytes:
    """Return the contents of a file, or of standard input for "-"; unpacked if gzip packed them."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the path must be text or a Path, not {quoted(path)}")
    try:
        if path != "-":
            with open(path, "rb") as file:
                check_count(os.fstat(file.fileno()).st_size, MAX_FILE_BYTES, "bytes")
                data = _drained(file)
        elif sys.stdin is None:
            raise InputError("standard input is closed")
        else:
            data = _drained(getattr(sys.stdin, "buffer", sys.stdin))
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {quoted(os.fspath(path), 200)}: {reason}") from None
    return _unpacked(data) if data.startswith(_GZIP) else data


def _unpacked(data: bytes) -> bytes:
    try:
        return _drained(gzip.GzipFile(fileobj=io.BytesIO(data)), "bytes when unpacked")
    except (OSError, EOFError, zlib.error):
        raise InputError("the file is compressed with gzip, and is damaged or cut short") from None


def _drained(stream: Any, things: str = "bytes") -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(2**20):
        chunks.append(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
        size += len(chunk)
        check_count(size, MAX_FILE_BYTES, things)
        if len(chunk) < 2**20 and stream.isatty():  # a terminal would ask for a second Ctrl-D
            break
    return b"".join(chunks)


def decoded(data: bytes, encoding: str | None) -> str:
    """Return the text, with "\\n" for every line end.

    The code pages agree on digits and signs, so one that is not named can only garble the words of a header.
    """
    if kind := next((kind for mark, kind in _OTHER_FORMATS.items() if data.startswith(mark)), None):
        raise InputError(f"the file is {kind}: save the numbers as text, CSV, JSON, .xlsx or .npy")
    encoding = encoding or json.detect_encoding(data)
    try:
        text = data.decode(encoding, errors="surrogateescape").translate(_STRAY_BYTES)
    except LookupError:
        raise InputError(f"--encoding {quoted(encoding)} is not known: try utf-8, utf-16 or cp1252") from None
    except ValueError:
        raise InputError(f"the file is not valid {encoding}: name its encoding with --encoding") from None
    text = text.removeprefix("\ufeff").removesuffix("\x1a")  # DOS ends a file with Ctrl-Z
    for end in _LINE_ENDS:
        text = text.replace(end, "\n")
    check_count(text.count("\n"), MAX_LINES, "lines")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"line {line} holds the control character {control[0]!r}: the file is damaged, is not text, or "
            "needs --encoding"
        )
    return text
