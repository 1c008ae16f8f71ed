"""The README's ``python`` blocks run, in order. Building the manual runs the manual's."""

import re
from pathlib import Path

import pytest

BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
README = Path(__file__).parents[1] / "README.md"


@pytest.mark.filterwarnings("ignore")
def test_the_readme_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "readme"}
    for number, code in enumerate(BLOCK.findall(README.read_text("utf-8")), 1):
        exec(compile(code, f"README.md, block {number}", "exec"), namespace)
    assert namespace["result"].table("msfe").notna().all(axis=None)


def test_the_readme_links_to_files_that_exist():
    links = re.findall(r"\]\(([^)#]+)", README.read_text("utf-8"))
    assert links
    assert [link for link in links if not (README.parent / link).exists()] == []
