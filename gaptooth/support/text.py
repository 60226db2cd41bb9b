"""Reading text files as people save them."""

import codecs
from pathlib import Path

from ..errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, most_bytes: int) -> str:
    """Read a user's text file.

    A code page cannot be told from the bytes, so it is let through only in lines of comment.

    Args:
        path: The file, in UTF-8, UTF-16 or UTF-32.
        most_bytes: The largest size to accept.

    Returns:
        Its text, with Unix line ends.

    Raises:
        InputError: The file cannot be read, is too large, or is not such text.
    """
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > most_bytes:
        raise InputError(f"{path} is larger than the limit of {most_bytes / 1e6:g} MB")

    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content[:64].count(0) > len(content[:64]) // 4:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    text = content.decode(encoding or "utf-8-sig", "replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\ufffd" in text or "\0" in text:
        for number, line in enumerate(text.split("\n"), 1):
            if "\ufffd" in line.partition("#")[0] or "\0" in line:
                raise InputError(f"{path}, line {number}: this is not UTF-8 text. Save it as UTF-8")
    return text
