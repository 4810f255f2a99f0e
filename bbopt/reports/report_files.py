"""Write a comparison as Markdown, CSV, or one self-contained HTML page."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import fields

from bbopt.common.atomic_writes import PathLike, require_writable, write_text
from bbopt.common.escapes import printable
from bbopt.common.results import to_json_data
from bbopt.files.tables.writing import csv_text
from bbopt.reports.comparison import Comparison
from bbopt.reports.contents import Section, sections_of, title_of
from bbopt.reports.formatting import TextTable
from bbopt.reports.many_markets import Comparisons
from bbopt.reports.rows import Row

REPORT_ENDINGS = (".html", ".md", ".csv")
#: Characters that Markdown reads as markup, and the colon or dot that would make text a link.
_MARKUP = re.compile(r"[\\`*_\[\]|~$!#@]|(?<=\w):(?=//)|(?<=www)\.")


def save_report(result: Comparison | Comparisons, path: PathLike) -> None:
    """Write a comparison as a report, in the format of the path's ending.

    Parameters
    ----------
    result : Comparison or Comparisons
        What `compare` or `compare_files` gave.
    path : path
        A name ending in .html, for one page with charts that works offline; in .md, for the same without the charts;
        or in .csv, for the rows alone.

    Raises
    ------
    InputError
        If the ending is none of these, or the file cannot be written or is one of the market's own.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([1, 2], never=0.5), budget=2)
    >>> bbopt.save_report(bbopt.compare(market), "report.md")
    >>> with open("report.md", encoding="utf-8") as report:
    ...     print(report.readline())
    # What to offer
    """
    sources = result.sources if isinstance(result, Comparisons) else result.market.sources
    ending = require_writable(path, REPORT_ENDINGS, sources).suffix.lower()
    if ending == ".csv":
        text = _to_csv(result)
    elif ending == ".html":
        text = _to_html(title_of(result), sections_of(result, with_charts=True))
    else:
        text = _to_markdown(title_of(result), sections_of(result, with_charts=False))
    write_text(path, text)


def _to_csv(result: Comparison | Comparisons) -> str:
    """The rows; then those of any sweep, which have their own `budget`."""
    columns = [*(field.name for field in fields(Row)), "budget"]
    if isinstance(result, Comparisons):
        swept = [{"market": path, **record} for path, found in result.markets.items() for record in found["sweep"]]
        return csv_text(["market", *columns], [*result.records(), *swept])
    rows = [{**row, "budget": result.market.budget} for row in result.records()]
    return csv_text(columns, to_json_data([*rows, *result.sweep]))


def _escape_markdown(text: str) -> str:
    inert = _MARKUP.sub(r"\\\g<0>", printable(text))
    return inert.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown_table(table: TextTable) -> str:
    header = [_escape_markdown(cell) for cell in table.header]
    rule = ["---:" if side == "r" else "---" for side in table.align]
    body = [[_escape_markdown(cell) for cell in row] for row in table.rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [header, rule, *body])


def _to_markdown(title: str, sections: Sequence[Section]) -> str:
    parts = [f"# {_escape_markdown(title)}"]
    for section in sections:
        parts.append(f"## {_escape_markdown(section.title)}")
        for block in section.blocks:
            if isinstance(block, TextTable) and block.rows:
                parts.append(_markdown_table(block))
            elif isinstance(block, str):
                parts.append(_escape_markdown(block))
    return "\n\n".join(parts) + "\n"


def _to_html(title: str, sections: Sequence[Section]) -> str:
    import jinja2

    from bbopt.reports.chart_files import inline_svg  # this loads matplotlib

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bbopt.reports"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["printable"] = printable
    environment.tests["table"] = lambda block: isinstance(block, TextTable)
    return environment.get_template("report.html").render(title=title, sections=sections, inline_svg=inline_svg)
