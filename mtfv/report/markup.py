"""One HTML page, which needs no other file and runs no script."""

import base64
import io
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from mtfv.display import html_text
from mtfv.errors import InputError

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.45 system-ui, sans-serif; color: #1b1b1b; background: white;
       max-width: 54rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc; break-after: avoid }
p { white-space: pre-line }
nav a { margin-right: 0.7rem; color: #0072b2; white-space: nowrap }
img { display: block; max-width: 100%; margin: 1rem auto }
table { display: block; overflow-x: auto; overflow-wrap: normal; border-collapse: collapse;
        margin: 1rem 0; font-size: 0.85rem }
th, td { padding: 0.15rem 0.4rem; border-bottom: 1px solid #e4e4e4; vertical-align: top }
tbody th { font-weight: normal }
#warnings li { background: #fdf3dc; margin: 0.4rem 0; padding: 0.3rem 0.6rem }
</style>"""


def check_name(name: str, path: Path) -> None:
    """Refuse a page's `path` whose suffix promises another format."""
    if path.suffix.lower() not in (".html", ".htm", ""):
        raise InputError(f"{name} {path} would be HTML; name it .html.")


def document(title: str, opening: Iterable[str], parts: Mapping[str, Iterable[str]]) -> bytes:
    """The page: its `opening` elements, then links to those `parts` that have any, then these."""
    links, sections = [], []
    with plt.ioff():  # Or else each figure would flash up in a window.
        for heading, elements in parts.items():
            if body := "\n".join(elements):
                anchor = heading.lower().replace(" ", "-")
                links.append(f'<a href="#{anchor}">{heading}</a>')
                sections += [f'<section id="{anchor}">', f"<h2>{heading}</h2>", body, "</section>"]
    lines = [_HEAD, f"<title>{escape(title)}</title>", f"<h1>{escape(title)}</h1>", *opening]
    lines += ["<nav>", *links, "</nav>", *sections, "</html>\n"]
    return "\n".join(lines).encode(errors="replace")  # A shell can pass bytes that are no text.


def paragraph(text: str) -> str:
    """Prose, whose line breaks and unusual spaces stay as they are, unlike a name's."""
    return f"<p>{escape(text)}</p>"


def bullets(items: Iterable[str]) -> str:
    """A list, or nothing if it is empty."""
    lines = [html_text(item, "li") for item in items]
    return "\n".join(["<ul>", *lines, "</ul>"]) if lines else ""


def image(figure: Figure, about: str) -> str:
    """A figure within the page. It is closed."""
    plt.close(figure)
    figure.savefig(png := io.BytesIO(), format="png", dpi=130)
    content = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{about}" src="data:image/png;base64,{content}">'
