"""The summary as HTML: a notebook's table, and a page that needs no other file. All text is escaped here."""

import base64
from collections.abc import Mapping, Sequence
from html import escape

from sequad.report.findings import Diagnosis, sections_of
from sequad.report.sheet import Sheet
from sequad.report.summary import SHOWN, Listing, facts_of, listings_of

LISTED = 20  # lines of a table on the page
FINDINGS = 20
LEFT = ' style="text-align:left"'  # inline, because notebooks strip style sheets and align cells to the right

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2733; background: #fff; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; }
h1 { font-size: 1.6rem; overflow-wrap: anywhere; }
h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #d5dbe1; }
.verdict { padding: .1rem 1rem; border-left: 5px solid #b3412c; background: #fbeeeb; }
.verdict.success { border-color: #2a7f55; background: #ebf6f0; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .8rem; text-align: right; white-space: nowrap; }
thead { border-bottom: 1px solid #1d2733; }
tbody tr:nth-child(even) { background: #f4f6f8; }
img { max-width: 100%; margin-top: 1rem; }
"""


def notebook_table(sheet: Sheet, diagnosis: Diagnosis) -> str:
    tables = "".join(map(_table, listings_of(sheet, SHOWN)))
    return f"<div>{_verdict(sheet)}{_facts(sheet)}{tables}{_findings(diagnosis, SHOWN)}</div>"


def page_of(sheet: Sheet, diagnosis: Diagnosis, charts: Mapping[str, bytes]) -> str:
    """``charts`` holds SVG pictures by their sections' titles."""
    title = escape(f"{sheet.name or 'sequad'}: {sheet.result['outcome']}")
    tables = dict(zip(("Variables", "Constraints"), map(_table, listings_of(sheet, LISTED)), strict=False))
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{STYLE}</style></head><body><h1>{title}</h1>",
        f'<div class="verdict{" success" if sheet.result["success"] else ""}">{_verdict(sheet)}</div>',
        _facts(sheet),
        "<h2>Diagnosis</h2>",
        _findings(diagnosis, FINDINGS) or f"<p>{escape(str(diagnosis))}</p>",
    ]
    for section in ("Convergence", "Path", "Variables", "Constraints"):
        if section in charts or section in tables:
            parts += [f"<h2>{section}</h2>", _picture(section, charts.get(section)), tables.get(section, "")]
    return "\n".join([*parts, "</body></html>\n"])


def _picture(section: str, svg: bytes | None) -> str:
    if svg is None:
        return ""
    return f'<img alt="Chart: {section.lower()}" src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'


def _verdict(sheet: Sheet) -> str:
    return f"<p><b>{escape(sheet.result['outcome'])}</b>: {escape(sheet.result['message'])}</p>"


def _facts(sheet: Sheet) -> str:
    rows = "".join(f"<tr><th{LEFT}>{label}</th><td{LEFT}>{escape(value)}</td></tr>" for label, value in facts_of(sheet))
    return f'<div class="scroll"><table><tbody>{rows}</tbody></table></div>'


def _table(listing: Listing) -> str:
    body = "\n".join(_row("td", cells) for cells in listing.cells)
    table = f"<table><thead>{_row('th', listing.header)}</thead><tbody>{body}</tbody></table>"
    return f'<div class="scroll">{table}</div>' + (f"<p>{listing.rest}</p>" if listing.rest else "")


def _row(tag: str, cells: Sequence[str]) -> str:
    styles = [LEFT, *[""] * (len(cells) - 2), LEFT]
    row = "".join(f"<{tag}{style}>{escape(cell)}</{tag}>" for style, cell in zip(styles, cells, strict=True))
    return f"<tr>{row}</tr>"


def _findings(diagnosis: Diagnosis, most: int) -> str:
    return "".join(
        f"<p><b>{escape(heading)}</b></p><ul>{''.join(f'<li>{escape(text)}</li>' for text in sentences)}</ul>"
        for heading, sentences in sections_of(diagnosis, most)
    )
