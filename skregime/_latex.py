"""Tables as LaTeX, with the user's text escaped."""

from typing import Any

import numpy as np
import pandas as pd

_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # A bracket that opens a row would be read as an argument of the line break before it.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "\n": " ",
        "\r": " ",
    }
)


def escape(text: Any) -> str:
    """Text that LaTeX prints as it stands."""
    return str(text).translate(_ESCAPES)


def _common_format(column: pd.Series) -> str:
    """One number of decimals, which gives most of the column three digits or more."""
    sizes = column.abs()[np.isfinite(column) & (column != 0)]
    if sizes.empty or not 1e-5 < (small := sizes.quantile(0.25)) <= sizes.max() < 1e9:
        return ".4g"
    return f".{max(2 - int(np.floor(np.log10(small))), 3 * int(sizes.max() < 10))}f"


def tabular(
    table: pd.DataFrame, footer: dict[str, str] | None = None, *, aligned: bool = False
) -> str:
    """A booktabs table of ``table``, with ``footer`` as label and value rows below it.

    ``aligned`` suits columns whose numbers are of one kind, and gives each its own decimals.
    """
    width = table.shape[1]
    formats = [
        _common_format(column) if aligned and column.dtype.kind == "f" else ".4g"
        for _, column in table.items()
    ]

    def cell(value: Any, form: str) -> str:
        if isinstance(value, float):
            return "" if pd.isna(value) else f"{value:{form}}".replace("-", "$-$", value < 0)
        return escape(value)

    def heading(name: Any) -> str:
        """In two lines, if the table might otherwise be wider than a page."""
        first, _, rest = map(escape, str(name).partition(" "))
        stacked = rf"\shortstack[r]{{\strut {first}\\\strut {rest}}}"
        return stacked if width > 4 and rest else escape(name)

    def row(cells: list[str]) -> str:
        return " & ".join(cells) + r" \\"

    lines = [rf"\begin{{tabular}}{{l{'r' * width}}}", r"\toprule"]
    lines += [row([escape(table.index.name or ""), *map(heading, table.columns)]), r"\midrule"]
    lines += [row([escape(name), *map(cell, rest, formats)]) for name, *rest in table.itertuples()]
    if footer:
        lines.append(r"\midrule")
        lines += [
            row([escape(label), rf"\multicolumn{{{width}}}{{r}}{{{escape(value)}}}"])
            for label, value in footer.items()
        ]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
