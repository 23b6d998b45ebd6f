"""Text as Windows, spreadsheets and editors save it."""

import codecs
import re
import unicodedata

STRAY_BYTES = "madeira-windows-1252"
"""A decoding error handler: what is not UTF-8 is taken for the code page of Western Europe."""

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_windows_1252)


def encoding_of(start: bytes) -> str:
    """By the byte order mark at the start of a file. UTF-16 without one shows by a zero in every other byte."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    sample = start[:200]
    is_mostly_zeros = sample.count(0) >= 0.6 * len(sample)
    for encoding, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > 0.4 * len(sample) and not is_mostly_zeros:
            return encoding
    return "utf-8-sig"


def decode(data: bytes) -> str:
    """The text, with plain line ends."""
    return data.decode(encoding_of(data), STRAY_BYTES).replace("\r\n", "\n").replace("\r", "\n")


def words(name: str) -> tuple[str, ...]:
    """A name without its case, accents and punctuation."""
    letters = unicodedata.normalize("NFKD", name).casefold()
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return tuple(re.findall(r"[^\W_]+", unaccented))


def quoted(text: str) -> str:
    """A user's text for a message: short, and unable to steer a terminal."""
    short = text if len(text) <= 60 else text[:57] + "..."
    return '"' + "".join(letter if letter.isprintable() else "?" for letter in short) + '"'
