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
    ours, ols, _, lower, upper = np.array([row[1:6] for row in rows], dtype=float).T
    terms = np.column_stack([np.ones(200), table[MATH], table["plot"], table.side != "north"])
    assert ols == pytest.approx(np.linalg.lstsq(terms, table[SCRIPT])[0], rel=1e-4)
    assert ours == pytest.approx([made[1]["intercept"], *made[1]["coefficients"].values()], rel=1e-4)
    assert (lower < ours).all() and (ours < upper).all()


def test_the_tables_text_stays_text(made):
    html = made[0].read_text()
    assert "<script" not in html and "<b>" not in html and html.count("<img") == 2
    cellmap, scatter = (ElementTree.fromstring(base64.b64decode(data)) for data in re.findall('base64,(.*?)"', html))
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
def test_awkward_tables_get_a_report(columns, tmp_path):
    flags = ["--target", "y", "--report", tmp_path / "r.html", "--resamples", 10, "--jobs", 1]
    result = run("fit", "-", *flags, stdin=pd.DataFrame(columns).to_csv(index=False))
    html = (tmp_path / "r.html").read_text()
    assert html.count("<img") == 2 and ">nan<" not in html and "encountered" not in result.stderr


@pytest.mark.release
@pytest.mark.parametrize("width", [1200, 380])
def test_the_page_in_chromium(made, page, width):  # noqa: F811
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(made[0].as_uri())
    assert page.faults == [] and [url for url in requests if not url.startswith("data:")] == [made[0].as_uri()]
    assert page.locator("h1").inner_text() == f"{SCRIPT} in standard input"
    sections = ["Coefficients", "Cellmap", "Predicted against observed", "Cells to check"]
    assert page.locator("h2").all_inner_texts() == sections
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 200)") == [True, True]
    assert page.locator("table").last.locator("td").all_inner_texts()[:3] == ["5", IMAGE, MATH]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
