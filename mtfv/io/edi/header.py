"""What an EDI file says of its station. Nothing here can refuse a file."""

import re
import reprlib
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from mtfv.data.site import FIELD_UNIT
from mtfv.errors import warn
from mtfv.io.edi.blocks import Document, to_number

FOOT = 0.3048

_MINUS = re.compile(r"""sign[ _]?convention[ \t]*[=:][ \t"']*(?:e(?:xp)?[ ^({]*)?-(?!-)""")
_UNSET = ("", "none", "null", "nan")


def safe_name(name: str) -> str:
    """`name` in the letters that every EDI reader, file system and spreadsheet takes as plain."""
    return re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:64].strip("_-") or "site"


def station_name(document: Document) -> str:
    """The name in the header, else in the data section, else that of the file."""
    name = document.setting("HEAD", "DATAID")
    full = unquote(document.setting("INFO", "FULLNAME"))
    if full and safe_name(full) == name:
        return full
    for section in ("=MTSECT", "=SPECTRASECT", "=EMAPSECT"):
        if name.lower() in _UNSET:
            name = document.setting(section, "SECTID")
    return Path(document.path).stem if name.lower() in _UNSET else name


def position(document: Document) -> tuple[float, float]:
    """Latitude and longitude from the header, or else those of the measurements' origin."""
    found = [np.nan, np.nan]
    for section, prefix in (("HEAD", ""), ("=DEFINEMEAS", "REF")):
        unset = not any(abs(value) > 0 for value in found)
        for i, (key, limit) in enumerate((("LAT(?:ITUDE)?", 90), ("LON(?:G|GITUDE)?", 360))):
            if not (unset or np.isnan(found[i])):
                continue
            text = document.setting(section, prefix + key)
            if abs(value := _degrees(text)) <= limit:
                found[i] = value
            elif text.lower() not in _UNSET:
                warn(
                    f"{document.path}: {prefix}{key[:3]} is {reprlib.repr(text)}, which is not "
                    f"an angle within ±{limit}°; it is ignored."
                )
    return found[0], found[1]


def elevation(document: Document) -> float:
    """The elevation in metres."""
    for section, key in (("HEAD", "ELEV(?:ATION)?"), ("=DEFINEMEAS", "REFELEV")):
        text = document.setting(section, key).lower()
        number = text.rstrip("abcdefghijklmnopqrstuvwxyz ")
        unit = text[len(number) :].strip() or document.setting(section, "UNITS").lower()
        value = to_number(number)
        if abs(value) < 1e5 and value not in (document.empty, -9999):
            return value * FOOT if unit in ("ft", "feet", "foot") else value
    return np.nan


def impedance_unit(document: Document) -> float:
    """The file's unit of impedance, in ohm. Some writers name it in place of that of length."""
    return 1.0 if document.setting("HEAD", "UNITS").lower() in ("ohm", "ohms") else FIELD_UNIT


def declares_minus(document: Document) -> bool:
    """Whether the file states the time factor exp(−iωt)."""
    blocks = document.all("HEAD") + document.all("INFO")
    return any(_MINUS.search(block.text.lower()) for block in blocks)


def _degrees(text: str) -> float:
    """An angle such as -22.5, -0:30, 22:22:60 or 22°30'S; NaN for anything else."""
    text = text.upper().strip()
    bare = text.strip("NSEW ")
    parts = [to_number(part) for part in re.sub("[:°º'\"]", " ", bare.lstrip("+- ")).split()]
    if not 1 <= len(parts) <= 3 or any(abs(part) > 60 for part in parts[1:]):
        return np.nan
    negative = bare.startswith("-") or text[0] in "SW" or text[-1] in "SW"
    size = sum(abs(part) / 60**i for i, part in enumerate(parts))
    return -size if negative else size
