"""Get a file's bytes, and detect its format from them, because extensions are often wrong."""

import gzip
import io
import re
import zlib
from contextlib import suppress
from pathlib import Path

from bench_core import InputError
from bench_datasets.tables import limits
from bench_datasets.tables.options import Format

_CHUNK_BYTES = 1 << 24
_START_BYTES = 1 << 16
_MATRIX_MARKET = re.compile(rb"(?i)[^%]{0,12}%%?MatrixMarket")
_MAX_GZIP_RATIO = 1032
_SIGNATURES: dict[bytes, Format] = {
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"\x93NUMPY": ".npy",
    b"PAR1\x15": "Parquet",
}
_UNSUPPORTED_SIGNATURES = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a Python pickle (never loaded)",
    (b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): "packed, but not with gzip",
    (b"RDX2\n", b"RDX3\n", b"X\n\0\0"): "in R's own format",
    (b"\x89HDF", b"MATLAB 5.0", b"MATLAB 7.3"): "an HDF5 or MATLAB file",
    (b"%PDF-",): "a PDF document",
    (b"<?xml", b"<!DOCTYPE", b"<!doctype", b"<html"): "an HTML or XML document",
    (b'{"', b"[{", b"[[", b"{\n", b"[\n"): "a JSON document",
}
SAVE_AS = "Save the table as CSV, xlsx, .npy or Parquet."


def read_bytes(path: Path) -> bytes:
    """Return the content of a file or pipe, unpacked if it is gzipped."""
    try:
        limits.check_size(path.stat().st_size)
        with path.open("rb") as stream:
            content = stream.read() if path.is_file() else _read_up_to_limit(stream)
    except FileNotFoundError:
        raise InputError("there is no such file.") from None
    except IsADirectoryError:
        raise InputError("this is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(f"the file can't be read ({error.strerror}).") from error
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content)
    if not content:
        raise InputError("the file is empty.")
    return content


def recognise(content: bytes) -> Format:
    for signature, file_format in _SIGNATURES.items():
        if content.startswith(signature):
            return file_format
    if is_matrix_market(content):
        return "Matrix Market"
    for signatures, description in _UNSUPPORTED_SIGNATURES.items():
        if content.startswith(signatures):
            raise InputError(f"the file is {description}. {SAVE_AS}")
    return "text"


def is_matrix_market(content: bytes) -> bool:
    # Without zero bytes, the banner is the same in every encoding of Unicode.
    return bool(_MATRIX_MARKET.match(content[:200].replace(b"\0", b"")))


def read_start(path: Path) -> bytes:
    """Return the first bytes of a regular file, unpacked. `read_bytes` reports any error."""
    with suppress(EOFError, OSError, zlib.error):
        if path.is_file():
            with path.open("rb") as stream:
                is_packed = stream.peek().startswith(b"\x1f\x8b")
                return (gzip.GzipFile(fileobj=stream) if is_packed else stream).read(_START_BYTES)
    return b""


def _gunzip(packed: bytes) -> bytes:
    # The last four bytes state the size modulo 4 GB, or are noise if the file was cut short.
    stated_size = int.from_bytes(packed[-4:], "little")
    if limits.MAX_BYTES < stated_size <= _MAX_GZIP_RATIO * len(packed):
        raise InputError(
            "the gzip file either holds more than 2 GB (unpacked), which is the limit, "
            "or was cut short. Check it with gzip -t."
        )
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as stream:
            return _read_up_to_limit(stream)
    except (EOFError, OSError, zlib.error) as error:
        raise InputError("the gzip file is damaged or was cut short. Copy it again.") from error


def _read_up_to_limit(stream: io.BufferedIOBase) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        limits.check_size(content.tell() + len(chunk))
        content.write(chunk)
    return content.getvalue()
