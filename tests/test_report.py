"""The page that `celllts fit --report` writes."""

import base64
import json
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from browser import browser, page  # noqa: F401
from commands import houses, run

SCRIPT, MATH, IMAGE = "<script>alert(1)</script>", r"$\frac{$ 面积", '"><img src=x onerror=alert(2)>'


@pytest.fixture(scope="module")
def table():
    table = houses()
    table.loc[3, "area"] *= 10
    table.loc[3, "house"] = IMAGE
    return table.replace("south", "</td><b>south").rename(columns={"price": SCRIPT, "area": MATH})


@pytest.fixture(scope="module")
def made(table, tmp_path_factory):
    "The report's path, and the fit as JSON."
    path = tmp_path_factory.mktemp("report") / "report.html"
    flags = ["--target", SCRIPT, "--id", "house", "--report", path, "--resamples", 20, "--json"]
    result = run("fit", "-", *flags, stdin=table.to_csv(index=False))
    assert result.stderr == ""
    return path, json.loads(result.stdout)


def test_coefficients_stand_beside_ols_with_their_intervals(table, made):
    first = made[0].read_text().split("</table>")[0]
    rows = [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in first.split("<tbody>")[1].splitlines()]
    ours, _, lower, upper, ols = np.array([[*row[1:5], row[-1]] for row in rows], dtype=float).T
    terms = np.column_stack([np.ones(200), table[MATH], table["plot"], table.side != "north"])
    assert ols == pytest.approx(np.linalg.lstsq(terms, table[SCRIPT])[0], rel=1e-4)
    assert ours == pytest.approx([made[1]["intercept"], *made[1]["coefficients"].values()], rel=1e-4)
    assert (lower < ours).all() and (ours < upper).all()


def test_the_tables_text_stays_text(made):
    html = made[0].read_text()
    assert "<script" not in html and "<b>" not in html and html.count("<img") == 4
    _, cellmap, scatter, _ = (
        ElementTree.fromstring(base64.b64decode(data)) for data in re.findall('base64,(.*?)"', html)
    )
    assert {MATH, SCRIPT, f"{IMAGE} (5)"} <= set(cellmap.itertext())
    assert f"observed {SCRIPT}" in set(scatter.itertext())


@pytest.mark.parametrize(
    "columns",
    [
        {"x": np.arange(30.0) ** 1.1, "y": 2 * np.arange(30.0) ** 1.1},
        {"kind": list("abc") * 10, "y": np.arange(30) % 3 + np.sin(np.arange(30))},
        {"x": [1e300, np.inf, *np.sin(np.arange(28))], "same": 1, "y": [*np.cos(np.arange(28)), np.nan, -1e300]},
        {"day": pd.date_range("2024-01-01", periods=30), "y": np.arange(30) + np.sin(np.arange(30))},
    ],
    ids=["exact", "only categories", "wild", "dates"],
)
@pytest.mark.parametrize("estimator", [[], ["--repair"]])
def test_awkward_tables_get_a_report(columns, estimator, tmp_path):
    flags = [*estimator, "--target", "y", "--report", tmp_path / "r.html", "--resamples", 10, "--jobs", 1]
    result = run("fit", "-", *flags, stdin=pd.DataFrame(columns).to_csv(index=False))
    html = (tmp_path / "r.html").read_text()
    assert html.count("<img") == 4 and ">nan<" not in html and "encountered" not in result.stderr


def report_of(command, table, folder, *flags):
    run(command, "-", "--report", folder / "r.html", *flags, stdin=table.to_csv(index=False))
    html = (folder / "r.html").read_text()
    figures = [ElementTree.fromstring(base64.b64decode(data)) for data in re.findall('base64,(.*?)"', html)]
    return html, [set(figure.itertext()) for figure in figures]


@pytest.mark.parametrize(
    "command", [["clean"], ["fit", "--target", SCRIPT, "--repair", "--resamples", 10, "--jobs", 1]]
)
def test_a_report_opens_with_questions_and_patterns_and_no_one_fills_the_cellmap(table, command, tmp_path):
    table = table.copy()
    table.loc[100:129, MATH] *= 100
    table.loc[150:153, "plot"] = -9
    html, (_, cellmap, *_) = report_of(command[0], table, tmp_path, "--id", "house", *command[1:])
    asked, first = html.split("<h2>")[1:3]
    assert asked.startswith("Questions") and "look 100 times too large. Are these errors?" in asked
    assert first.startswith("Patterns") and "30 cells look 100 times too large" in first and "(-9)" in first
    assert "-9" in cellmap and "<script" not in html and "<b>" not in html


def test_logarithms_are_suggested_where_the_errors_grow_with_the_response(made, tmp_path):
    table = houses(400).assign(price=lambda table: np.exp(table.price / 50))
    html, _ = report_of("fit", table, tmp_path, "--target", "price", "--id", "house", "--resamples", 10, "--jobs", 1)
    assert "try the logarithm of price" in html and "logarithm" not in made[0].read_text()


@pytest.mark.release
@pytest.mark.parametrize("width", [1200, 380])
def test_the_page_in_chromium(made, page, width):  # noqa: F811
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(made[0].as_uri())
    assert page.faults == [] and [url for url in requests if not url.startswith("data:")] == [made[0].as_uri()]
    assert page.locator("h1").inner_text() == f"{SCRIPT} in standard input"
    sections = ["Patterns", "Coefficients", "Distributions", "Cellmap", "Predicted against observed", "Residuals"]
    assert page.locator("h2").all_inner_texts() == [*sections, "Cells to check"]
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 200)") == [True] * 4
    assert page.locator("table").last.locator("td").all_inner_texts()[:3] == ["5", IMAGE, MATH]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
