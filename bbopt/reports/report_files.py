"""Write a comparison as Markdown, CSV, or one self-contained HTML page."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import fields

from bbopt.common.atomic_writes import PathLike, require_writable, write_text
from bbopt.common.results import printable, to_json_data
from bbopt.files.tables.writing import csv_text
from bbopt.reports.comparison import Comparison
from bbopt.reports.contents import Section, sections_of, title_of
from bbopt.reports.many_markets import Comparisons
from bbopt.reports.narrative import TextTable
from bbopt.reports.rows import Row

REPORT_ENDINGS = (".html", ".md", ".csv")
_MARKUP = re.compile(r"[\\`*_\[\]|~$!#@]|(?<=\w):(?=//)|(?<=www)\.")


def save_report(result: Comparison | Comparisons, path: PathLike) -> None:
    """Write the report in the format of the path's ending."""
    sources = result.sources if isinstance(result, Comparisons) else result.market.sources
    ending = require_writable(path, REPORT_ENDINGS, sources).suffix.lower()
    if ending == ".csv":
        write_text(path, _csv(result))
    else:
        write_text(
            path,
            (_html if ending == ".html" else _markdown)(title_of(result), sections_of(result, ending == ".html")),
        )


def _csv(result: Comparison | Comparisons) -> str:
    """The rows; then those of any sweep, which have their own `budget`."""
    columns = [*(field.name for field in fields(Row)), "budget"]
    if isinstance(result, Comparisons):
        swept = [{"market": path, **record} for path, found in result.markets.items() for record in found["sweep"]]
        return csv_text(["market", *columns], [*result.records(), *swept])
    return csv_text(
        columns,
        to_json_data([*({**row, "budget": result.market.budget} for row in result.records()), *result.sweep]),
    )


def _escaped(text: str) -> str:
    inert = _MARKUP.sub(r"\\\g<0>", printable(text))
    return inert.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown(title: str, sections: Sequence[Section]) -> str:
    parts = [f"# {_escaped(title)}"]
    for section in sections:
        parts.append(f"## {_escaped(section.title)}")
        for block in section.blocks:
            if isinstance(block, TextTable) and block.rows:
                rule = ["---:" if side == "r" else "---" for side in block.align]
                lines = [
                    list(map(_escaped, block.header)),
                    rule,
                    *(list(map(_escaped, row)) for row in block.rows),
                ]
                parts.append("\n".join(f"| {' | '.join(line)} |" for line in lines))
            elif isinstance(block, str):
                parts.append(_escaped(block))
    return "\n\n".join(parts) + "\n"


def _html(title: str, sections: Sequence[Section]) -> str:
    import jinja2

    from bbopt.reports.chart_files import inline_svg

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
