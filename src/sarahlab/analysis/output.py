"""Sections of output, and writing their tables. A user's text stays text in each format."""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from sarahlab.core.files import make_dir
from sarahlab.core.naming import aligned
from sarahlab.provenance.digests import digest

_SYMBOLS = {
    **{character: rf"\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "[": "{[}", "*": "{*}"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", "≤": r"$\le$", "≥": r"$\ge$", "±": r"$\pm$", "×": r"$\times$", "−": "$-$"},
    **{"‖": r"$\|$", "∇": r"$\nabla$", "²": "$^2$", "√": r"$\surd$", "∞": r"$\infty$", "–": "--", "—": "---"},
    **{"ε": r"$\varepsilon$", "λ": r"$\lambda$", "Λ": r"$\Lambda$"},
    **{letter: rf"$\{unicodedata.name(letter).split()[-1].lower()}$" for letter in "αβγδζηθικμνξπρστυφχψω"},
    **{letter: rf"$\{unicodedata.name(letter).split()[-1].title()}$" for letter in "ΓΔΘΞΠΣΦΨΩ"},
}
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308"  # grave, acute, circumflex, tilde and diaeresis


@dataclass
class Section:
    """What one analysis wrote, for the terminal and the report."""

    title: str
    introduction: str
    figures: list["Drawn"] = field(default_factory=list)
    tables: list["Table"] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    summary: list[str] = field(default_factory=list)  # a few plain lines, which come first
    further_files: list[Path] = field(default_factory=list)

    @property
    def files(self) -> list[Path]:
        """Not every figure has a CSV."""
        figures = [figure.png.with_suffix(suffix) for figure in self.figures for suffix in (".png", ".pdf", ".csv")]
        tables = [table.csv.with_suffix(suffix) for table in self.tables for suffix in (".csv", ".tex")]
        return [file for file in (*figures, *tables, *self.further_files) if file.is_file()]

    def as_lines(self) -> list[str]:
        tables = [(table.caption, table.rows.drop(columns="run_ids", errors="ignore")) for table in self.tables]
        return [*self.summary, *(f"\n{caption}\n{as_text(rows)}" for caption, rows in tables)]

    def show(self) -> None:
        written = [f"wrote {figure.png} (and .pdf, .csv)" for figure in self.figures]
        print(*self.as_lines(), *written, *self.notes, sep="\n")


@dataclass(frozen=True)
class Drawn:
    png: Path
    caption: str
    run_ids: list[str]


@dataclass(frozen=True)
class Table:
    csv: Path
    caption: str
    rows: pd.DataFrame


def file_name(text: str) -> str:
    safe = re.sub(r"[^\w-]+", "_", text, flags=re.ASCII)[:60]
    return safe if safe == text else f"{safe}_{digest(text)[:6]}"


def write_csv(rows: pd.DataFrame, path: Path) -> None:
    def inert(cell: Any) -> Any:
        """A spreadsheet would run text that starts like a formula."""
        return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]", cell) else cell

    rows.map(inert).to_csv(make_dir(path.parent) / path.name, index=False)


def write_table(out: Path, name: str, caption: str, rows: pd.DataFrame, in_full: pd.DataFrame | None = None) -> Table:
    """As CSV, which may be fuller, and without the run ids as a LaTeX tabular that needs booktabs."""
    write_csv(rows if in_full is None else in_full, out / f"{name}.csv")
    shown = rows.drop(columns="run_ids", errors="ignore")
    head, *body = (" & ".join(map(as_latex, row)) + r" \\" for row in _cells(shown))
    lines = [rf"\begin{{tabular}}{{{'l' * shown.shape[1]}}}", r"\toprule", head, r"\midrule", *body, r"\bottomrule"]
    (out / f"{name}.tex").write_text("\n".join([*lines, r"\end{tabular}", ""]), encoding="utf-8")
    return Table(out / f"{name}.csv", caption, rows)


def as_text(rows: pd.DataFrame) -> str:
    return aligned(_cells(rows))


def _cells(rows: pd.DataFrame) -> list[list[str]]:
    return [list(map(str, rows.columns)), *([str(cell) for cell in row] for row in rows.fillna("").to_numpy())]


def as_latex(text: str) -> str:
    return "".join(_SYMBOLS.get(character) or _as_it_is_or_by_number(character) for character in text)


def _as_it_is_or_by_number(character: str) -> str:
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if not accents and letter.isascii():
        return character if character.isprintable() else " "
    if ord(character) < 256 and accents and accents[0] in _ACCENTS:
        return character
    return f"(U+{ord(character):04X})"
