"""Which encoding some bytes are in."""

import codecs

WESTERN = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unicode_encoding(data: bytes, *, whole: bool = False) -> str | None:
    """The Unicode encoding that the start of a file is in, or None for a legacy code page."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    start = data[:512]
    # Without a mark, UTF-16 shows by the zero that goes with each Latin letter, always on the same side.
    even_zeros = start[0::2].count(0)
    odd_zeros = start[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(start) / 4 and min(even_zeros, odd_zeros) < len(start) / 20:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, whole)
    except UnicodeDecodeError:
        return None
    return "utf-8"


def decode(data: bytes, code_page: str = "") -> tuple[str, bool]:
    """A whole file's text with `\\n` line ends, and whether its code page had to be assumed."""
    encoding = unicode_encoding(data, whole=True)
    text = data.decode(encoding or code_page or WESTERN, "replace")
    # Joined files carry marks in the middle, and old programs end with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, not (encoding or code_page)


def is_binary(text: str) -> bool:
    """Whether the start of a file has more control characters than text does."""
    start = text[:1024].rstrip("\x00") or text[:1024]
    return sum(char < " " and char not in "\t\n\r\x0c\x1a" for char in start) > len(start) / 25
