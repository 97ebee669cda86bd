"""A config file's text."""

import json
import logging
import re
from pathlib import Path

from sdecli.config.tree import MOST_BYTES
from sdecli.decoding import decode, plain_spaces
from sdecli.errors import ConfigError

log = logging.getLogger("sdecli")

_ESCAPED_PAIR = re.compile(r"\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}", re.IGNORECASE)


def read_text(path: Path, label: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{label}: cannot be read: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise ConfigError(f"{label}: a config may be at most 1 MB; split the run")
    text = decode(
        data, lambda: log.warning("the config is not UTF-8, so its text is read as Windows-1252")
    )
    if text is None:
        raise ConfigError(f"{label}: this is a binary file, not a config; save it as YAML text")
    return text


def tidy(text: str) -> str:
    """Text that the YAML parser takes, from a document, a web page or JSON."""
    text = plain_spaces(text)
    if not text.lstrip().startswith("{"):
        return text
    # JSON escapes a rare character as a pair, which YAML does not take.
    return _ESCAPED_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text)
