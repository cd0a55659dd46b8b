"""Read names with options, as in ``"PhysionetMI:executed=True"``; this module loads quickly."""

import ast
import re
from typing import Any


def split_outside(text: str, separator: str) -> list[str]:
    """Split ``text`` at each ``separator`` that is outside brackets and quotes."""
    parts, depth, quote = [""], 0, ""
    for i, character in enumerate(text):
        if quote:
            quote = "" if character == quote else quote
        elif character in "'\"" and re.search(r"(^|[=\[({,:])\s*r?$", text[:i]):  # not O'Brien
            quote = character
        elif character == separator and depth == 0:
            parts.append("")
            continue
        else:
            depth = max(depth + (character in "([{") - (character in ")]}"), 0)
        parts[-1] += character
    return parts


def _value(text: str) -> object:
    """Read a Python literal in which a backslash is only a backslash, or else plain text."""
    escaped = text if text.startswith(("r'", 'r"')) else re.sub(r"\\\\?", r"\\\\", text)
    try:
        return ast.literal_eval(escaped)
    except (ValueError, SyntaxError, TypeError):
        if text.startswith(("[", "{")):
            raise ValueError(
                f"Cannot read {text}. Close its brackets and quote its text, as in "
                "events=['left_hand','feet']; in a shell, quote the whole option too."
            ) from None
        return {"true": True, "false": False}.get(text, text)


def parse_call(text: str) -> tuple[str, dict[str, Any]]:
    """Split ``"name:argument=value:argument=value"``; a value is a Python literal, or text."""
    name, *pieces = split_outside(text.strip(), ":")
    settings: list[str] = []
    for piece in pieces:
        if settings and piece.startswith(("\\", "/")):  # the rest of C:\data or of a URL
            settings[-1] += f":{piece}"
        else:
            settings.append(piece)
    arguments = {}
    for setting in settings:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not (key and equals):
            raise ValueError(f"Write the options in {text!r} as {name}:argument=value.")
        if key in arguments:
            raise ValueError(f"The options in {text!r} give {key} twice. Keep one.")
        arguments[key] = _value(value)
    return name, arguments
