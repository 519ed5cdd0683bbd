"""Turn text in any encoding, with any line end, into UTF-8 with newlines."""

import codecs
import re

import charset_normalizer

from bench_core import OptionError
from bench_datasets.tables.bytes.source import SAVE_AS

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1258), 874, 932, 936, 949, 950)]
_SAMPLE_BYTES = 1 << 16
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0e-\x19]")
_NON_LATIN_WORD = re.compile(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}")
_END_OF_FILE_MARK = b"\x1a"


def to_utf8(content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    encoding = encoding or _unicode_encoding(content)
    content = content.removeprefix(codecs.BOM_UTF8)
    if encoding and not (encoding == "utf-8" and content.isascii()):
        content = _recode(content, encoding)
    if b"\0" in content or _CONTROL_CHARACTER.search(content, 0, _SAMPLE_BYTES):
        raise OptionError(
            f"the file holds binary data, not a text table. {SAVE_AS} "
            "If it is text, name its encoding, as in --encoding utf-16."
        )
    if not encoding and not _is_utf8(content):
        # Read as a code page, UTF-8 with a stray byte would have all its names garbled.
        encoding = "utf-8" if _is_mostly_utf8(content) else _likely_code_page(content)
        content = _recode(content, encoding)
        notes.append(
            f"The text is not UTF-8 and was read as {encoding}. "
            "If names look wrong, give --encoding."
        )
    while content.startswith(codecs.BOM_UTF8):
        content = content.removeprefix(codecs.BOM_UTF8)
    return _with_newlines(content.removesuffix(_END_OF_FILE_MARK))


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKED_ENCODINGS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with every digit.
    sample = content[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(content: bytes) -> bool:
    if content.isascii():
        return True
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _is_mostly_utf8(content: bytes) -> bool:
    text = content[:_SAMPLE_BYTES].decode(errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return 2 * text.count("\ufffd") < beyond_ascii


def _likely_code_page(content: bytes) -> str:
    # Digits don't depend on the code page, so the detector is given only non-ASCII words.
    lines = [line for line in content.splitlines() if not line.isascii()][:200]
    words = [word for line in lines for word in re.split(rb"[\t,;]", line) if not word.isascii()]
    sample = b" ".join(words)
    # A few accents fit many code pages equally well, and the Western one is the commonest.
    if not _NON_LATIN_WORD.search(sample) and "\ufffd" not in sample.decode("cp1252", "replace"):
        return "cp1252"
    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _recode(content: bytes, encoding: str) -> bytes:
    try:
        return content.decode(encoding).encode()
    except UnicodeDecodeError as error:
        before = content[: error.start].decode(encoding, "replace").encode()
        line = _with_newlines(before).count(b"\n") + 1
        example = "cp1250" if encoding == "cp1252" else "cp1252"
        raise OptionError(
            f"line {line} has the byte {content[error.start]:#04x}, which is not {encoding} "
            f"text. Name the file's encoding, as in --encoding {example}."
        ) from None
    except (LookupError, UnicodeError):
        raise OptionError(
            f"--encoding takes a name such as utf-8, utf-16 or cp1252, not {encoding!r}."
        ) from None


def _with_newlines(content: bytes) -> bytes:
    """End each line with LF or CRLF. Leaving CRLF alone saves copying most Windows files."""
    if b"\r" not in content or not re.search(rb"\r(?!\n)", content):
        return content
    return b"\n".join([*content.splitlines(), b""])
