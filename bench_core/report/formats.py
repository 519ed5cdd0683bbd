"""Tables as Markdown and LaTeX, and the template engine that writes HTML."""

import base64
import re
import unicodedata

from jinja2 import Environment, PackageLoader, StrictUndefined

from bench_core.report.style import colour
from bench_core.summary.table import BOLD, MARKS, TextCell, TextTable

_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: "{" + char + "}" for char in "[]*"},  # after \\, these would be its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "–": "--",
    "—": "---",
    "−": "$-$",
    "×": r"$\times$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "∞": r"$\infty$",
    "†": r"$^\dagger$",
    **dict(zip("‘’“”", ["`", "'", "``", "''"], strict=True)),
    **{char: char for char in "ßøØæÆœŒłŁ°·"},  # these need no package
}
_COMBINING_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_COMBINING_MARKS, "`'^~=u.\"rHvc", strict=True))
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"  # TeX has no name for those that look Latin


def render_page(template: str, **context: object) -> str:
    environment = Environment(
        loader=PackageLoader("bench_core.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    return environment.get_template(template).render(colour=colour, marks=MARKS, **context)


def to_markdown(table: TextTable) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", " ".join(text.split()))

    def write(cell: TextCell) -> str:
        text = escape(cell.text + MARKS[cell.mark])
        return f"**{text}**" if cell.mark in BOLD else text

    numbers = len(table.columns) - table.text_columns
    rows = [
        [escape(column) for column in table.columns],
        ["---"] * table.text_columns + ["---:"] * numbers,
        *([write(cell) for cell in row] for row in table.rows),
    ]
    body = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    parts = f"**{escape(table.title)}**", body, escape(table.caption)
    return "\n\n".join(filter(None, parts)) + "\n"


def to_latex(table: TextTable) -> str:
    """Return a table environment that needs the package booktabs."""

    def escape(text: str) -> str:
        return "".join(map(_latex_character, unicodedata.normalize("NFKC", " ".join(text.split()))))

    def write(cell: TextCell) -> str:
        text = escape(cell.text)
        text = rf"\textbf{{{text}}}" if cell.mark in BOLD else text
        return f"{text}$^{{{sign}}}$" if (sign := MARKS[cell.mark]) else text

    alignment = ("l" * table.text_columns).ljust(len(table.columns), "r")
    return "\n".join(
        [
            r"\begin{table}",
            r"\centering\small",
            rf"\caption{{{escape(table.title + '. ' + table.caption)}}}",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            " & ".join(map(escape, table.columns)) + r" \\",
            r"\midrule",
            *(" & ".join(map(write, row)) + r" \\" for row in table.rows),
            r"\bottomrule",
            r"\end{tabular}",
            "\\end{table}\n",
        ]
    )


def _latex_character(char: str) -> str:
    """Write a character so that plain pdfLaTeX sets it, or else as its code point."""
    if char in _LATEX or (char.isascii() and char.isprintable()):
        return _LATEX.get(char, char)
    if char in _GREEK:
        name = unicodedata.name(char).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.capitalize() if char.isupper() else name}$"
    parts = unicodedata.normalize("NFD", char)
    if parts[0].isascii() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"{{[}}U+{ord(char):04X}{{]}}"
