"""Settings files: TOML, and JSON for sidecars that scripts write."""

import json
import re
import tomllib
from typing import Any

from monitor.text.decoding import TextError, decode, legible

MAX_DOCUMENT_BYTES = 8 * 2**20
"""Room for the positions of 100,000 receivers, written inline."""

_HINTS = (
    (r"[\u201c\u201d\u201e\u2018\u2019]", 'Use straight quotes (")'),
    (r"=\s*[+-]?\d+,\d", "Write numbers with a decimal point and no thousands separator"),
    (r'=\s*"[^"]*\\', "Write a path with / or between single quotes"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case"),
    (r"=\s*\d+[/.-]\w+[/.-]\d", "Write a date like 2026-01-31, or put it between quotes"),
    (r"=\s*[+-]?[\d.]+\s*[a-zA-Z%]", "Write the number alone: its unit is in the key's name"),
    (r"=\s*[^\W\d]", "Put text between double quotes"),
)


def read_document(data: bytes, name: str) -> dict[str, Any]:
    """Parse JSON if the name ends in `.json`, else TOML."""
    if len(data) > MAX_DOCUMENT_BYTES:
        raise TextError(f"{name} is over the limit of {MAX_DOCUMENT_BYTES // 2**20} MiB for settings")
    text = decode(data).replace("\xa0", " ").replace("\u200b", "")
    try:
        document = json.loads(text) if name.lower().endswith(".json") else tomllib.loads(text)
        if not isinstance(document, dict):
            raise TextError(f"{name} must hold keys with their values")
        _check_legible(document, name)
    except ValueError as error:
        raise TextError(f"{name}: {error}{_advice(text, str(error))}") from None
    except RecursionError:
        raise TextError(f"{name} is nested too deeply") from None
    return document


def _advice(text: str, message: str) -> str:
    at = re.search(r"line (\d+)", message)
    lines = text.split("\n")
    line = lines[min(int(at[1]), len(lines)) - 1 if at else -1].strip()[:120]
    hint = next((f". {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return f", in {line!r}{hint}" if line else ""


def _check_legible(value: object, name: str) -> None:
    if isinstance(value, str):
        if "\0" in legible(value, name):
            raise TextError(f"{name}: {value!r} holds a NUL character, which cannot be stored. Remove it")
    elif isinstance(value, dict | list):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            _check_legible(item, name)
