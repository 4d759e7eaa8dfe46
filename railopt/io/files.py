"""From a file on disk to text, however it was saved."""

import codecs
from pathlib import Path

from railopt.core.errors import InputError
from railopt.io.code_pages import CodePage, code_page_of
from railopt.io.limits import MEGABYTE, MOST_FILE_BYTES
from railopt.io.options import held

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "a compressed file; unpack it first",
    b"%PDF": "a PDF document, which railopt does not read",
}
_DOS_END_OF_FILE = "\x1a"


def read_bytes(path: Path, label: str, most: int = MOST_FILE_BYTES) -> bytes:
    """A file's content, if it is within the size limit."""
    try:
        with path.open("rb") as file:
            content = file.read(most + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{label}: cannot be read: {cause}") from None
    if len(content) > most:
        raise InputError(f"{label}: larger than the limit of {most // MEGABYTE} MB")
    return content


def decode(content: bytes, label: str, guess: CodePage | None = None) -> tuple[str, list[str]]:
    """Text with plain line ends, and a remark if its code page had to be guessed."""
    for magic, cause in _BINARY_FORMATS.items():
        if content.startswith(magic):
            raise InputError(f"{label}: this is {cause}")
    encoding, remarks = _marked_encoding(content), []
    if not encoding and held().encoding and not _is_utf8(content):
        encoding = held().encoding
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            cause = f"byte {error.start} is not valid {encoding.upper()}"
            cause += "; is --encoding right?" if held().encoding else ": damaged or cut off"
            raise InputError(f"{label}: {cause}") from None
        guess = guess or code_page_of(content)
        text = content.decode(guess.codec, errors="replace")
        remarks.append(guess.remark)
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    if "\0" in text:
        raise InputError(f"{label}: not a text file or an .xlsx workbook")
    if not text.strip():
        raise InputError(f"{label}: the file is empty")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return text, remarks


def needs_code_page(content: bytes) -> bool:
    """Whether ``decode`` would have to guess one."""
    if content.isascii() or held().encoding or _marked_encoding(content):
        return False
    return not _is_utf8(content)


def _is_utf8(content: bytes) -> bool:
    """Text in a code page is hardly ever valid UTF-8, so ``encoding`` spares files that are."""
    return content.decode("utf-8", errors="ignore").encode() == content and b"\x1b" not in content


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte in each Latin character.
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
