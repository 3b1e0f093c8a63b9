"""TOML as people type it, with errors that show the line."""

import re
import textwrap
import tomllib
from typing import Any

from mtfv.errors import InputError
from mtfv.io.text import MEGABYTE, FilePath, read_text

SIZE_LIMIT = 4 * MEGABYTE

# What pasting from a paper or a word processor brings: spaces, minus signs and quotes.
_TYPOGRAPHY = str.maketrans(
    "\u00a0\u2009\u202f\u2212\u2013\u2018\u2019\u201c\u201d", "   --''\"\"", "\u200b"
)
_TITLE = re.compile(r"\A(\s*+)[^=\[\n]*$", re.MULTILINE)


def read_toml(path: FilePath) -> dict[str, Any]:
    """The tables of a TOML file, with keys and text in lower case and any title line skipped."""
    text = read_text(path, SIZE_LIMIT).translate(_TYPOGRAPHY)
    try:
        return tomllib.loads(_TITLE.sub(r"\1", text).lower())
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(path, text, error)) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} has a number too long, or lists too deep, to read.") from None


def _explain(path: FilePath, text: str, error: tomllib.TOMLDecodeError) -> str:
    found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error))
    if not found:
        return f"{path} is not valid TOML: {error}. Look for a missing ], }} or quote."
    reason, line, column = found.groups()
    shown = textwrap.shorten(text.split("\n")[int(line) - 1][:200], 80, placeholder=" ...")
    return f"{path}, line {line}, column {column}: {shown!r} is not valid TOML. {reason}."
