"""Text files, however an editor or a spreadsheet saved them."""

import codecs
from pathlib import Path

from napari_phebie.io.files import reading
from napari_phebie.model.errors import PhebieError

_MAX_BYTES = 1 << 28
# UTF-32's marks start with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, fallback: str | None = None) -> str:
    """With plain line ends. `fallback` decodes what is not Unicode, where that is harmless."""
    with reading(path):
        if path.stat().st_size > _MAX_BYTES:
            raise PhebieError(
                f"{path.name} is over {_MAX_BYTES >> 20} MiB, too large for a text file. Choose "
                "another."
            )
        raw = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None:
        encoding = (
            "utf-16-le" if raw[1:2] == b"\0" else "utf-16-be" if raw[:1] == b"\0" else "utf-8"
        )
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None:
            line = raw[: error.start].count(b"\n") + 1
            raise PhebieError(
                f"Line {line} of {path.name} is not UTF-8 text. Save the file as UTF-8."
            ) from None
        text = raw.decode(fallback, "replace")
    if "\0" in text:
        raise PhebieError(f"{path.name} is not a text file. Choose another.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
