"""Reads a Markdown page as a notebook, so that it is plain Markdown and yet shows its output.

A ``python`` block runs, and a ``py`` block is only shown.
"""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

from nbformat import NotebookNode, v4

BLOCK = re.compile(r"^```python\n(.*?)^```\n?", re.MULTILINE | re.DOTALL)
STILL_DRAWING = re.compile(r"\b(ax|axes|figure)\b")
SETUP = f"__import__('runpy').run_path({str(Path(__file__).with_name('display.py'))!r})['set_up']()"


def cells(code: str) -> Iterator[str]:
    """A cell ends at each expression, whose value it then shows, unless a figure is unfinished."""
    lines, start = code.splitlines(), 0
    for statement in ast.parse(code).body:
        rest = "\n".join(lines[statement.end_lineno :])
        if isinstance(statement, ast.Expr) and not STILL_DRAWING.search(rest):
            yield "\n".join(lines[start : statement.end_lineno]).strip("\n")
            start = statement.end_lineno or 0
    if rest := "\n".join(lines[start:]).strip("\n"):
        yield rest


def to_notebook(text: str) -> NotebookNode:
    kernel = {"name": "python3", "display_name": "Python", "language": "python"}
    notebook, parts = v4.new_notebook(metadata={"kernelspec": kernel}), BLOCK.split(text)
    for number, part in enumerate(parts):
        if number == 1:
            notebook.cells.append(v4.new_code_cell(SETUP, metadata={"tags": ["remove-cell"]}))
        if number % 2:
            notebook.cells.extend(map(v4.new_code_cell, cells(part)))
        else:
            notebook.cells.append(v4.new_markdown_cell(part))
    if len(parts) == 1:
        notebook.metadata["mystnb"] = {"execution_mode": "off"}
    return notebook
