"""The pages `summary.html`. Labels stay plain text."""

import re
from html import escape
from urllib.parse import quote

_STYLE = """<style>body{font:14px sans-serif;margin:2em}table{border-collapse:collapse}
td,th{padding:.25em .8em;text-align:right;border-bottom:1px solid #ddd}
td:first-child,th:first-child{text-align:left}img{width:30em;max-width:100%;vertical-align:top}
section{display:inline-block;vertical-align:top;margin-right:2em}</style>"""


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


def summary_page(title: str, cells: list[list[str]], notes: list[str], config: str) -> str:
    """The summary, its notes and the config."""
    rows = [
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th"] + ["td"] * (len(cells) - 1), cells, strict=True)
    ]
    return _page(
        title,
        "<p>Means with 95% intervals.</p><table>",
        *rows,
        "</table>",
        *(f"<p><b>Note:</b> {escape(note)}</p>" for note in notes),
        f"<h2>Config</h2><pre>{escape(config)}</pre>",
    )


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
