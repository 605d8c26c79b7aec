"""Bytes to text, and text to something that is safe to print."""

import codecs
import re
import unicodedata

from monitor.errors import GhostmonError

ILLEGIBLE = "\ufffd"

# The UTF-32 marks come first, as one of them starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = frozenset("àáâãäåæçèéêëíîïñóôõöøùúûüßÀÁÂÄÅÆÇÈÉÊÍÑÓÔÖØÚÜœ°µ²³±·×–—\u2018\u2019“”«»€§©®…\xa0")
# Other code pages, read as Windows-1252, give runs of accents, or capitals and symbols inside words.
_MISREAD = re.compile(r"[À-ÿ]{3}|[a-z][À-ÖØ-Þ]|[A-Za-z][°±³«»€§©®…“”][a-z]")


class TextError(GhostmonError):
    """Text that cannot be read, or that can be read in two ways."""


def decode(data: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, with every line ending made a newline.

    Nothing marks a legacy code page. Where the text does not read as Western European, its characters
    beyond ASCII become `ILLEGIBLE`: harmless in a comment, and refused by `legible` in a name.

    >>> decode("Grès\\r\\n".encode("cp1252")), decode("Grès".encode("utf-16"))
    ('Grès\\n', 'Grès')
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    try:
        text = data.decode(encoding or "utf-8", errors="replace" if encoding else "strict")
    except UnicodeDecodeError:
        text = _legacy(data)
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.rstrip("\x1a\x00"))


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None


def _legacy(data: bytes) -> str:
    text = data.decode("cp1252", errors="replace")
    western = all(character.isascii() or character in _WESTERN for character in set(text))
    if western and not _MISREAD.search(text) and not re.search(rb"[\xc3\xc5][\x80-\xbf]", data):
        return text
    return data.decode("ascii", errors="replace")


def legible(text: str, where: str) -> str:
    """The same text, unless some of it was lost in decoding."""
    if ILLEGIBLE in text:
        raise TextError(f"{where}: {text!r} is in an encoding that cannot be told. Save the file as UTF-8")
    return text


def printable(text: str) -> str:
    """Spell out control characters, so that a name or a header cannot steer the terminal.

    >>> print(printable("a\\x1b[2Jb"))
    a\\x1b[2Jb
    """
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
