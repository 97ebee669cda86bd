"""Turns a config's bytes into text, however an editor saved it."""

import codecs
import re
from pathlib import Path

from sdecli.config.tree import MOST_BYTES
from sdecli.errors import ConfigError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0b\x0e-\x1f\x7f]")
_SPACES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": "", "\x0c": ""})


def read_text(path: Path, label: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{label}: cannot be read: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise ConfigError(f"{label}: a config may be at most 1 MB; split the run")
    try:
        text = _decode(data).rstrip("\x1a")
    except UnicodeDecodeError:
        text = "\x00"
    if _CONTROL.search(text):
        raise ConfigError(f"{label}: this is a binary file, not a config; save it as YAML text")
    return text


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252")


def tidy(text: str) -> str:
    """Plain line ends and spaces, for text pasted from a document or a web page."""
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(_SPACES)
