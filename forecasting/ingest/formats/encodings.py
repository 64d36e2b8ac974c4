"""Detects the encoding of a text file."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import plain

SAMPLE_BYTES = 1 << 18
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN, _KOREAN = "cp1252", "cp949"
_OTHER_PAGES = ["cp1251", "cp1253", "cp1250", "cp1254", "cp850", "mac_roman", "cp932", "gb18030"]
_DATE_UNITS = {_KOREAN: {*"년월"}} | {page: {*"年月"} for page in ("cp932", "gb18030", "cp950")}
# Chinese uses the same bytes as Korean syllables, and others too: a few characters prove nothing.
_SYLLABLES_FOR_KOREAN = 8


def detect_encoding(path: Path, expected: Iterable[str] = ()) -> str:
    """Returns the name of the file's encoding.

    `expected` are names that the settings look for in the file, which help to choose a code page.
    """
    with path.open("rb") as file:
        head = file.read(SAMPLE_BYTES)
        for mark, encoding in _BYTE_ORDER_MARKS.items():
            if head.startswith(mark):
                return encoding
        if head.count(0) > len(head) / 5:
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        decoder, chunk = codecs.getincrementaldecoder("utf-8")(), head
        try:
            while chunk:
                decoder.decode(chunk)
                chunk = file.read(SAMPLE_BYTES)
        except UnicodeDecodeError:
            _refuse_spoilt_utf8(path, chunk)
            whole_lines = chunk.rpartition(b"\n")[0] if len(chunk) == SAMPLE_BYTES else b""
            return _declared_encoding(head) or _guess_code_page(whole_lines or chunk, expected)
    return "utf-8"


def _refuse_spoilt_utf8(path: Path, chunk: bytes) -> None:
    """Raises `InputError` if the chunk is UTF-8 apart from a few stray bytes.

    Read in any code page, its other letters would be garbled.
    """
    text = chunk.decode(errors="replace")
    strays = text.count("\ufffd")
    if len(re.findall(r"[^\x00-\x7f]", text)) - strays < max(2 * strays, 2):
        return
    with path.open("rb") as file:
        spoilt_rows = (
            number
            for number, line in enumerate(file, 1)
            if line.decode(errors="ignore").encode() != line
        )
        raise InputError(
            f"it is UTF-8 text, but row {next(spoilt_rows)} has a byte that is not. Correct that "
            "row, or set encoding (--encoding) if it is another."
        )


def _declared_encoding(head: bytes) -> str | None:
    """Returns the encoding that an HTML or XML file declares, unless it is unknown or Unicode."""
    declaration = re.match(rb"(?is)\s*<.{0,2000}?(?:charset|encoding)=[\"']?([\w-]+)", head)
    try:
        name = codecs.lookup(declaration[1].decode()).name if declaration else ""
        head[:1].decode(name)
    except (LookupError, UnicodeError):
        return None
    return None if name.startswith("utf") else name


def _guess_code_page(sample: bytes, expected: Iterable[str]) -> str:
    """Returns the likeliest code page of text that is not UTF-8.

    One that shows an expected name wins. Otherwise it is Western European, unless that would make
    whole words of accented letters.
    """
    words = b"\n".join(re.findall(rb"[^\x00-\x3f]*[\x80-\xff][^\x00-\x3f]*", sample))
    names = [name for name in expected if not name.isascii()]
    for page in (_WESTERN, _KOREAN, *_OTHER_PAGES, "cp950"):
        if any(name in _decoded(sample, page) for name in names):
            return page
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return _WESTERN
    for page in _DATE_UNITS:
        known = vocabulary.PLAIN_DATE | vocabulary.JUST_LEVEL
        page_words = _decoded(words, page).split()[:500]
        has_known_word = any(len(word) > 1 and plain(word) in known for word in page_words)
        if has_known_word or {*page_words} >= _DATE_UNITS[page]:
            return page
    wide = set(re.findall(r"[^\x00-\x7f]", _decoded(words, "euc_kr")))
    if len(wide) >= _SYLLABLES_FOR_KOREAN and all("가" <= letter <= "힣" for letter in wide):
        return _KOREAN
    from charset_normalizer import from_bytes

    pages = [*_OTHER_PAGES, _KOREAN, _WESTERN]
    best = from_bytes(words.replace(b"\n", b" "), cp_isolation=pages, threshold=0.5).best()
    return best.encoding if best else "latin-1"


def _decoded(sample: bytes, page: str) -> str:
    """Returns the bytes as text in that code page, or '' if they do not fit it."""
    try:
        return sample.decode(page)
    except UnicodeError:
        return ""
