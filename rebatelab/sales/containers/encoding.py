"""Bytes in any encoding to UTF-8."""

import codecs
import mmap
import re
from itertools import islice

import numpy as np

from rebatelab.errors import SalesError, SettingError
from rebatelab.sales.notes import Notes

Bytes = bytes | mmap.mmap
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp932 gb18030 cp949 big5 mac_roman"
# Western text has an accent here and there. Other scripts, read as cp1252, give runs and oddities.
NOT_WESTERN = re.compile(
    r"[^\0-\x7fÀ-ÿœŒ€£¥°®©™–—‘’“”„…•«»½¼¾µºª´·¡¿\xa0²]|[À-ÿ]{4}"
    # In the Polish code page these bytes are ś, Ś and ż, which stand in other company.
    r"|[œŒ](?!(?i:u|il|no[lp]|d[eè]m|so))|\w¿|¿(?![A-ZÀ-Ý])"
)
SET_ENCODING = 'pass --encoding NAME (encoding="NAME")'


def to_utf8(name: str, data: Bytes, encoding: str | None, notes: Notes) -> Bytes:
    """Trust a byte-order mark, then the user, then valid UTF-8; anything else is a guess."""
    encoding = next((each for mark, each in MARKS.items() if data[:4].startswith(mark)), encoding)
    if not encoding and data[:400].count(0) > len(data[:400]) / 4:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    if not encoding and np.frombuffer(data, np.uint8).max(initial=0) < 128:
        return data
    data = bytes(data)
    try:
        return data.decode(encoding or "utf-8").removeprefix("\ufeff").encode()
    except LookupError:
        raise SettingError(f"encoding is {encoding!r}, but must be one like cp1252.") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    guess = None if encoding else _code_page(data)
    if not guess:
        raise SalesError(
            f"{name}, line {line}: this is not {encoding or 'UTF-8'} text, or the file mixes "
            f"encodings. Save it as CSV in UTF-8, or {SET_ENCODING}."
        )
    notes.add(f"{name} is not UTF-8, and was read as {guess}. If names look wrong, {SET_ENCODING}.")
    return to_utf8(name, data, guess, notes)


def _code_page(data: bytes) -> str | None:
    cells = re.finditer(rb"(?<![^,;\t\r\n])[^,;\t\r\n\x80-\xff]*+[\x80-\xff][^,;\t\r\n]*", data)
    sample = b"\n".join(dict.fromkeys(cell[0][:500] for cell in islice(cells, 5_000)))
    as_utf8 = [cell.decode(errors="replace") for cell in sample.split(b"\n")]
    valid = sum("\ufffd" not in cell for cell in as_utf8)
    if valid >= len(as_utf8) / 2 or b"\0\0" in data[:1000]:
        return None
    if not NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=CODE_PAGES.split()).best()
    return best.encoding if best else None
