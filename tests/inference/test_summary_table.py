"""Models side by side hold the right numbers, and users' names stay text in every format."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import skregime as sr
from tests.marks import doubted
from tests.report.test_report import Page

NAMES = ["R&D_%", "<b>", "a|b", "$x$"]
LABELS = ["[1] {linear} #~^\\", "<i>two</i> | $y$ *"]


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(120, 4)), columns=NAMES)
    return X, np.where(X["R&D_%"] > 0, 1 + X["<b>"], -X["<b>"]) + 0.3 * rng.normal(size=120)


@pytest.fixture(scope="module")
def table(rows):
    models = (sr.ThresholdRegressor(n_regimes=count).fit(*rows) for count in (1, 2))
    return sr.summary_table(dict(zip(LABELS, models, strict=True)), stars=True)


@pytest.fixture(scope="module")
def ols(rows):
    X, y = rows
    return sm.OLS(y, sm.add_constant(X)).fit()


def test_the_numbers_are_those_of_least_squares(rows, table, ols):
    (X, y), (linear, two) = rows, LABELS
    assert_allclose(table.estimates[linear]["All regimes"], ols.params)
    assert_allclose(table.standard_errors[linear]["All regimes"], ols.bse)
    assert table.statistics[linear]["Log-likelihood"] == pytest.approx(ols.llf)
    high = X["R&D_%"] > table.estimates[two]["Transition", "threshold"]
    for block, kept in [("Low regime", ~high), ("High regime", high)]:
        own = sm.OLS(y[kept], sm.add_constant(X[kept])).fit()
        assert_allclose(table.estimates[two][block], own.params)
        assert table.estimates[linear][block].isna().all()


def test_text_has_each_error_under_its_estimate(table, ols):
    lines = str(table).splitlines()
    for name, estimate, error, pvalue in zip(
        ["intercept", *NAMES], ols.params, ols.bse, ols.pvalues, strict=True
    ):
        row = next(i for i, line in enumerate(lines) if line.startswith(f"  {name} "))
        shown = lines[row].split()[1]
        assert float(shown.rstrip("*")) == pytest.approx(estimate, abs=5e-4)
        assert shown.count("*") == sum(pvalue < level for level in (0.01, 0.05, 0.1))
        assert lines[row + 1].split() == [f"({error:.3f})"]
    assert all(label in lines[1] for label in LABELS)


def test_html_shows_the_names_as_text(table):
    page = Page(table._repr_html_())
    assert not {"b", "i"} & {tag for tag, _ in page.tags}
    assert page.rows[None][0] == ["", *LABELS]
    body = [row for row in page.rows[None][1:] if len(row) > 1]
    assert body == [[label, *cells] for (_, label), *cells in table.cells.itertuples()]
    assert "mathjax_ignore" in page.tags[0][1]["class"]


def test_markdown_shows_the_names_as_text(table):
    parser = pytest.importorskip("markdown_it").MarkdownIt("commonmark").enable("table")
    page = Page(parser.render(table.to_markdown()))
    assert not {"b", "i", "em", "a"} & {tag for tag, _ in page.tags}
    assert page.rows[None][0] == ["", *LABELS]
    assert [row[0] for row in page.rows[None] if row[0] in NAMES] == 3 * NAMES
    assert r"\$x\$" in table.to_markdown()


def test_latex_escapes_the_names(table):
    text = table.to_latex()
    for name in [r"R\&D\_\%", r"\textless{}b\textgreater{}", r"a\textbar{}b", r"\$x\$"]:
        assert text.count(rf"\quad {name} &") == 3
    lines = [line for line in text.splitlines() if " & " in line]
    assert {len(re.findall(r"(?<!\\)&", line)) for line in lines} == {2}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(rows, table, tmp_path):
    if not subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True, check=False).stdout:
        pytest.skip("needs LaTeX's booktabs package")
    summary = sr.ThresholdRegressor().fit(*rows).summary()
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    parts = [start, table.to_latex(), summary.to_latex(), r"\end{document}"]
    (tmp_path / "table.tex").write_text("\n".join(parts), encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "table.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120, check=False)
    assert done.returncode == 0, done.stdout[-2000:]


def test_a_saved_table_reads_the_same(table, tmp_path):
    assert str(sr.load(sr.save(table, tmp_path / "table"))) == str(table)


def test_a_shared_column_is_a_coefficient_whatever_its_name(rows):
    X = rows[0].set_axis(["z", "x", "variance", "threshold"], axis=1)
    model = sr.ThresholdRegressor(common=["variance", "threshold"]).fit(X, rows[1])
    assert list(sr.summary_table([model]).estimates.loc["All regimes"].index) == list(X)[2:]


@doubted("")
def test_a_variance_break_is_a_date_without_stars():
    y = sr.load_us_gdp_growth()
    model = sr.ForecastSTAR(lags=1, n_regimes=2, variance="break", random_state=0).fit(y)
    errors = sr.summary_table([model], stars=True).cells.iloc[:, 0].xs("Errors")
    assert "1982" < errors["break_position"] < "1986"  # The Great Moderation.
    assert not errors.str.contains("*", regex=False).any()


def test_samples_of_one_length_can_differ():
    y = sr.load_us_gdp_growth()
    early, late = (sr.SETAR(lags=1, n_regimes=1).fit(part) for part in (y[:100], y[-100:]))
    assert "samples differ" in str(sr.summary_table([early, late]))
    assert "samples differ" not in str(sr.summary_table([early, early]))


@pytest.mark.parametrize(
    ("models", "error", "message"),
    [
        ({}, ValueError, "empty"),
        (["SETAR"], TypeError, "not a skregime model"),
        ([sr.SETAR()], ValueError, "not been fitted"),
        ({1: sr.SETAR(), "1": sr.SETAR()}, ValueError, "read the same"),
    ],
)
def test_mistakes(models, error, message):
    with pytest.raises(error, match=message):
        sr.summary_table(models)


@doubted("")
def test_every_notebook_display_keeps_names_as_text():
    name = "<b>R&D</b>"
    data = sr.load_us_macro().iloc[:, :2].dropna().set_axis([name, "other"], axis=1)
    model = sr.ThresholdVAR(lags=1, n_paths=20, random_state=0).fit(data)
    rolling = {"start": "2008Q1", "horizon": 1, "random_state": 0}
    results = [
        model.summary(),
        model.diagnostics(),
        model.girf(2, n_paths=4),
        model.structural_responses(2, n_paths=4),
        model.predict_joint_density([1]),
        sr.summary_table([model]),
        sr.local_projections(data, response="other", shock=name, lags=1, horizon=2),
        sr.compare({"RW": "RW", name: "ARTM"}, data[name], **rolling),
        sr.compare({"RW": "RW", name: "ARTM"}, data, **rolling),
        sr.TestResult(name, 1.0, 0.5, name, "t"),
    ]
    for result in results:
        page = Page(result._repr_html_())
        assert "b" not in {tag for tag, _ in page.tags}, type(result)
        assert name in page.text(None), type(result)


def test_a_summary_prints_no_p_value_as_zero():
    summary = sr.make_model("AR", lags=1).fit(sr.load_us_unemployment()).summary()
    assert summary.table.loc["lag1", "p-value"] < 1e-10
    assert "<0.0001" in str(summary) and "&lt;0.0001" in summary.to_html()
    assert f"{summary.table.loc['intercept', 'p-value']:.4f}" in summary.to_latex()
