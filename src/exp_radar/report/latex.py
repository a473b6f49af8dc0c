"""booktabs tables and figure floats that fit an IEEEtran page."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from math import ceil
from textwrap import wrap

from exp_radar.report.footnotes import MARKS
from exp_radar.report.tables import Cell, Table
from exp_radar.results.files import file_name

# Widths in characters of \footnotesize, and the rows that fit a page.
_COLUMN_WIDTH, _PAGE_WIDTH, _PADDING, _MOST_ROWS, _LONGEST_LINE = 64, 130, 2, 22, 24

_SPECIALS = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    '"': r'\texttt{"}',
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "—": "---",
    "°": r"\textdegree{}",
    "†": r"$\dagger$",
    **{mark: f"\\textsuperscript{{{unicodedata.normalize('NFKD', mark)}}}" for mark in MARKS},
    "≤": r"$\le$",
    "∞": r"$\infty$",
    "×": r"$\times$",
    "±": r"$\pm$",
    "µ": r"$\mu$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def escape(text: str) -> str:
    """Any text, as ASCII that pdflatex typesets with no further package."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", text).replace("--", "-\0-")))
    return escaped.replace("\0", "{}")


def to_latex(tables: Iterable[Table]) -> str:
    floats = (part for table in tables for part in _floats(table))
    return "% Needs \\usepackage{booktabs}.\n" + "\n".join(floats)


def figure_float(file: str, caption: str, label: str) -> str:
    return (
        "\\begin{figure}[!t]\n\\centering\n"
        f"\\includegraphics[width=\\columnwidth]{{{file}}}\n"
        f"\\caption{{{escape(caption)}}}\n\\label{{fig:{_label(label)}}}\n\\end{{figure}}\n"
    )


def _character(char: str) -> str:
    if char in _SPECIALS or char.isascii():
        return _SPECIALS.get(char, char)
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if "α" <= char <= "ω" and char not in "ος":
        return f"$\\{unicodedata.name(char).split()[-1].lower().replace('lamda', 'lambda')}$"
    if char in "ΓΔΘΛΞΠΣΦΨΩ":
        return f"$\\{unicodedata.name(char).split()[-1].title().replace('Lamda', 'Lambda')}$"
    return f"{{[}}U+{ord(char):04X}{{]}}"  # pdflatex has no glyph for it


def _label(name: str) -> str:
    return file_name(name.replace(" ", "-")).replace("_", "-")


def _floats(table: Table) -> Iterator[str]:
    """The table, cut into as many floats as its columns and rows need."""
    widths = [
        _PADDING + max(_width(title), *(_cell_width(table, row[index]) for row in table.rows))
        for index, title in enumerate(table.header)
    ]
    labels, others = list(range(table.n_labels)), list(range(table.n_labels, len(widths)))
    for count in range(1, len(others) + 1):
        size = ceil(len(others) / count)
        blocks = [labels + others[start : start + size] for start in range(0, len(others), size)]
        if all(sum(widths[index] for index in block) <= _PAGE_WIDTH for block in blocks):
            break
    parts = [(b, start) for b in blocks for start in range(0, len(table.rows), _MOST_ROWS)]
    for number, (block, start) in enumerate(parts, 1):
        wide = sum(widths[index] for index in block) > _COLUMN_WIDTH
        kind, span = ("table*", r"\textwidth") if wide else ("table", r"\columnwidth")
        suffix = f" (part {number} of {len(parts)})" if len(parts) > 1 else ""
        header = " & ".join(_stacked(map(escape, _lines(table.header[i])), "b") for i in block)
        rows = table.rows[start : start + _MOST_ROWS]
        spaced = any(row[index].interval for row in rows for index in block)
        body = ("\n\\addlinespace[2pt]\n" if spaced else "\n").join(
            " & ".join(_cell(table, row[index]) for index in block) + r" \\" for row in rows
        )
        notes = escape(" ".join(table.notes()))
        notes = re.sub(r"(\\textsuperscript\{\w\}) ", r"\1~", notes)  # a mark stays with its note
        yield "\n".join(
            [
                f"\\begin{{{kind}}}[!t]",
                f"\\caption{{{escape(table.caption)}{suffix}}}",
                f"\\label{{tab:{_label(table.name)}{f'-{number}' if number > 1 else ''}}}",
                r"\centering\footnotesize\setlength{\tabcolsep}{3.5pt}",
                f"\\begin{{tabular}}{{{'c' * len(block)}}}",
                r"\toprule",
                header + r" \\",
                r"\midrule",
                body,
                r"\bottomrule",
                r"\end{tabular}",
                *(
                    [f"\\par\\smallskip\\parbox{{{span}}}{{\\centering\\scriptsize {notes}}}"]
                    if notes
                    else []
                ),
                f"\\end{{{kind}}}\n",
            ]
        )


def _lines(text: str) -> list[str]:
    return wrap(text, _LONGEST_LINE, break_on_hyphens=False) or [""]


def _width(text: str) -> float:
    return max(sum(1.5 if char.isupper() else 1 for char in line) for line in _lines(text))


def _cell_width(table: Table, cell: Cell) -> float:
    return max(_width(cell.text) + len(table.marks(cell)), 0.76 * len(cell.interval))


def _stacked(lines: Iterable[str], anchor: str) -> str:
    first, *rest = lines
    if not rest:
        return first
    return (
        f"\\begin{{tabular}}[{anchor}]{{@{{}}c@{{}}}}"
        + r"\\".join([first, *rest])
        + r"\end{tabular}"
    )


def _cell(table: Table, cell: Cell) -> str:
    if not cell.is_number:
        return _stacked(map(escape, _lines(cell.text)), "t")
    text = _number(cell.text)
    marks = escape(table.marks(cell)).replace(r"$\dagger$", r"$^\dagger$")
    text = (f"\\textbf{{{text}}}" if cell.best else text) + marks
    return _stacked(
        [text, *([f"{{\\scriptsize {_number(cell.interval)}}}"] if cell.interval else [])], "t"
    )


def _number(text: str) -> str:
    return re.sub(r"(?<![-e])-(?=\d)", "$-$", escape(text))
