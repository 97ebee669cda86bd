"""Turns a config's bytes into text, however an editor saved it."""

import codecs
import json
import logging
import re
from pathlib import Path

from sdecli.config.tree import MOST_BYTES
from sdecli.errors import ConfigError

log = logging.getLogger("sdecli")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0b\x0e-\x1f\x7f]")
_STRAY = re.compile("[\udc80-\udcff]")
_ESCAPED_PAIR = re.compile(r"\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}", re.IGNORECASE)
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
    # Byte by byte, as one line pasted from Windows must not garble the rest.
    text = data.decode("utf-8", "surrogateescape")
    if any(_STRAY.search(line.partition("#")[0]) for line in text.splitlines()):
        log.warning("the config is not UTF-8, so its text is read as Windows-1252")
    return _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def tidy(text: str) -> str:
    """Plain line ends and spaces, for text pasted from a document or a web page."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").translate(_SPACES)
    if not text.lstrip().startswith("{"):
        return text
    # JSON escapes a rare character as a pair, which YAML does not take.
    return _ESCAPED_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text)
