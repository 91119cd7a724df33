"""Bytes to text, whatever they were saved as."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Iterator
from io import BufferedIOBase

from metricore.io.options import spelled

GUESSED_ENCODING = (
    f"the text is not UTF-8 and was read as Windows-1252; if the ids look wrong, pass {spelled('encoding')}"
)
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Keyed as "surrogateescape" leaves bad bytes. The five that Windows-1252 lacks are Latin-1, as in browsers.
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if len(start) >= 4 and (start[:4:2] == b"\0\0") != (start[1:4:2] == b"\0\0"):
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return None


def decode(data: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text, and whether its encoding had to be guessed."""
    if known := marked_encoding(data[:4]) or encoding:
        return data.decode(known), False
    try:
        return data.decode(), False
    except UnicodeDecodeError:
        # Byte by byte, so that one stray byte does not change how the UTF-8 around it reads.
        escaped = data.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]+", lambda bad: bad[0].translate(_WINDOWS_1252), escaped), True


def decode_xml(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """Expat knows few encodings, and trusts the declaration even after an editor has saved the file anew."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"'](?!(?i:utf))([\w.-]+)", data)
    try:
        return decode(data, encoding or (declared[1].decode() if declared else None))
    except LookupError:
        return decode(data)


def normalised(name: str) -> str:
    """Ids that differ only in how an accent or a space is encoded are one id."""
    return unicodedata.normalize("NFC", name).replace("\xa0", " ").strip()


def recoded_blocks(file: BufferedIOBase, encoding: str | None, size: int) -> Iterator[bytes]:
    """The file block by block: as UTF-8 where its encoding is known, else as it is."""
    block = file.read(max(size, 4))
    known = marked_encoding(block) or encoding
    if known == "utf-8-sig":
        block, known = block.removeprefix(codecs.BOM_UTF8), None
    decoder = codecs.getincrementaldecoder(known)() if known else None
    while block:
        yield decoder.decode(block).encode() if decoder else block
        block = file.read(size)
    if decoder:
        decoder.decode(b"", final=True)
