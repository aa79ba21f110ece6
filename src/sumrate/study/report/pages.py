"""The pages `summary.html`. Labels stay plain text."""

import base64
import os
import re
from collections.abc import Callable
from html import escape
from pathlib import Path
from urllib.parse import quote, unquote

from sumrate.study.store.disk import write_atomically

_STYLE = """<style>body{font:14px sans-serif;margin:2em}table{border-collapse:collapse}
td,th{padding:.25em .8em;text-align:right;border-bottom:1px solid #ddd}
td:first-child,th:first-child{text-align:left}img{width:30em;max-width:100%;vertical-align:top}
section{display:inline-block;vertical-align:top;margin-right:2em}.wide{overflow-x:auto}
.notes{background:#fdf3e3;padding:.6em .6em .6em 2em;max-width:70em}h2{font-size:1.15em}</style>"""


_WARNING_STYLE = "background:#fde3c8;border-left:.4em solid #b45309;padding:.6em"


def _page(title: str, *lines: str) -> str:
    head = f'<!doctype html><meta charset="utf-8"><title>{escape(title)}</title>'
    return "\n".join([head, _STYLE, f"<h1>{escape(title)}</h1>", *lines, ""])


def _warning(note: str) -> str:
    return f'<p class="outdated" style="{_WARNING_STYLE}">{escape(note)}</p>'


def with_warnings(page: str, notes: list[str]) -> str:
    """The page with these warnings below its title, in the place of any that it had there."""
    warnings = "".join(map(_warning, notes))
    return re.sub('</h1>(<p class="outdated".*)?', lambda _: f"</h1>{warnings}", page, count=1)


def _pictures(folder: str, figures: list[str]) -> str:
    places = ((name, quote(f"{folder}figures/{name}")) for name in figures)
    return "".join(
        f'<a href="{place}.pdf"><img src="{place}.png" alt="{escape(name)}"></a>'
        for name, place in places
    )


def _table(cells: list[list[str]]) -> str:
    rows = (
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th"] + ["td"] * (len(cells) - 1), cells, strict=True)
    )
    return "\n".join(['<div class="wide"><table>', *rows, "</table></div>"])


def summary_page(
    title: str,
    ranking: tuple[str, list[list[str]]],
    notes: list[str],
    figures: tuple[list[str], list[str]],
    cells: list[list[str]],
    config: str,
) -> str:
    """The answer first. Of the `figures`, the first are shown and the others linked."""
    shown, linked = figures
    links = (f'<a href="figures/{quote(name)}.png">{escape(name)}</a>' for name in linked)
    warnings = [f"<li>{escape(note)}</li>" for note in notes]
    return _page(
        title,
        f"<h2>Ranking</h2><p>{escape(ranking[0])}</p>",
        _table(ranking[1]),
        *(['<h2>Warnings</h2><ul class="notes">', *warnings, "</ul>"] if notes else []),
        f"<h2>Figures</h2>{_pictures('', shown)}",
        f"<p>Also in figures/: {' · '.join(links)}</p>" if linked else "",
        "<h2>All results</h2><p>Means with 95% intervals.</p>",
        _table(cells),
        f"<h2>Config</h2><pre>{escape(config)}</pre>",
    )


def with_pictures(page: str, folder: Path) -> str:
    """The page with its figures inside it, so that it can be sent alone."""

    def inlined(found: re.Match[str]) -> str:
        picture = base64.b64encode((folder / f"{unquote(found[1])}.png").read_bytes()).decode()
        return f'<a href="{found[1]}.pdf"><img src="data:image/png;base64,{picture}"'

    return re.sub(r'<a href="([^"]+)\.pdf"><img src="[^"]*"', inlined, page)


def edit_page(page: Path, edit: Callable[[str], str]) -> None:
    """Change its text if it exists, but not its time, or Snakemake would run later rules again."""
    if page.exists() and (text := edit(old := page.read_text("utf-8"))) != old:
        before = page.stat()
        write_atomically(page, text)
        os.utime(page, ns=(before.st_atime_ns, before.st_mtime_ns))


def overview_page(title: str, figures: dict[str, list[str]], outdated: dict[str, str]) -> str:
    """For each experiment, links to its tables; and its main figures, unless it has a warning."""
    files = {
        "Table, notes and config": "summary.html",
        "CSV": "summary.csv",
        "All figures": "figures/",
    }
    sections = []
    for name, own in figures.items():
        links = (f'<a href="{quote(name)}/{file}">{text}</a>' for text, file in files.items())
        shown = _warning(outdated[name]) if name in outdated else _pictures(f"{name}/", own)
        sections.append(
            f"<section><h2>{escape(name)}</h2><p>{' · '.join(links)}</p>{shown}</section>"
        )
    return _page(title, *sections)
