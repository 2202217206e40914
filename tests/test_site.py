"""The site in _docs, as a reader without a network meets it in Chromium. `make check` builds it first."""

import re
import threading
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import groupby
from urllib.parse import unquote, urlsplit

import pytest
import write_reference
from browser import browser, page  # noqa: F401
from PIL import Image
from test_notebooks import NBS, NOTEBOOKS

pytestmark = pytest.mark.release
SITE = NBS.parent / "_docs"
PAGES = [path.relative_to(NBS).with_suffix(".html").as_posix() for path in [*NOTEBOOKS, *sorted(NBS.rglob("*.qmd"))]]
METHOD = [name for name in PAGES if name.startswith("method/") or name in ("examples.html", "estimators/cell_lts.html")]
METHOD = [name for name in METHOD if name not in ("method/descent_kernels.html", "method/closest.html")]  # only code
MOST_CODE = 1 / 3  # of the height of a page on the method, as it opens
PHONE, LAPTOP = {"width": 375, "height": 700}, {"width": 1285, "height": 900}  # 1,300 px less a scroll bar
# The link beside a heading points at that heading, whose id may have been set by a script.
LINKS = "[...document.querySelectorAll('a[href]:not(.anchorjs-link)')].map(a => a.href)"
FIGURES = """() => [...document.querySelectorAll('main img')].map(image => ({
    file: image.src, alt: image.alt, enlarges: !!image.closest('a.lightbox'),
    caption: image.closest('figure')?.querySelector('figcaption')?.textContent ?? '',
}))"""
TOO_WIDE = """selector => {
    document.querySelectorAll('details').forEach(fold => fold.open = true);
    const boxes = [...document.querySelectorAll(selector)].filter(box => box.scrollWidth > box.clientWidth + 1);
    return boxes.map(box => box.textContent.split('\\n').reduce((a, b) => b.length > a.length ? b : a));
}"""
SQUEEZED = """() => [...document.querySelectorAll('main td > code')].filter(code => {
    const lines = Math.round(code.clientHeight / parseFloat(getComputedStyle(code).lineHeight));
    return lines > 2 && code.textContent.length / lines < 8;
}).map(code => code.textContent)"""
CODE_SHARE = """() => {
    const shown = [...document.querySelectorAll('main div.sourceCode')].filter(c => !c.closest('details:not([open])'));
    return shown.reduce((sum, code) => sum + code.offsetHeight, 0) / document.querySelector('main').offsetHeight;
}"""
PROSE = """() => {
    const main = document.querySelector('main').cloneNode(true);
    main.querySelectorAll('pre, code, annotation, script, style, .cell-output').forEach(node => node.remove());
    return main.textContent;
}"""


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def site():
    assert (SITE / "index.html").exists(), "run `make docs` first"
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def file_at(address):
    return SITE / unquote(urlsplit(address).path).lstrip("/")


@cache
def leads_somewhere(link):
    target, fragment = file_at(link), unquote(urlsplit(link).fragment)
    target = target / "index.html" if target.is_dir() else target
    if not target.exists() or (target.suffix in (".ipynb", ".qmd") and not target.is_relative_to(SITE / "notebooks")):
        return False
    return not fragment or f'id="{fragment}"' in target.read_text(encoding="utf-8")


def figure_faults(figure):
    with Image.open(file_at(figure["file"])) as image:
        faults = {
            "no caption": len(figure["caption"].split()) < 6,
            "no alt text": len(figure["alt"].split()) < 6,
            "cannot be enlarged": not figure["enlarges"],
            "colours from a palette": image.mode not in ("RGB", "RGBA"),
        }
    return [f"{file_at(figure['file']).name}: {fault}" for fault, holds in faults.items() if holds]


@pytest.mark.parametrize("name", PAGES)
def test_page_is_whole_on_a_phone_and_a_laptop(name, site, page):  # noqa: F811
    page.set_viewport_size(PHONE)
    page.goto(site + name)
    links = {link for link in page.evaluate(LINKS) if link.startswith(site)}
    outputs = "".join(page.locator(".cell-output").all_inner_texts())
    faults = {
        "dead links": [link for link in links if not leads_somewhere(link)],
        "broken images": page.evaluate("[...document.images].filter(i => !i.naturalWidth).map(i => i.src)"),
        "raw TeX": re.findall(r"\\[a-zA-Z]+|\$\S[^$\n]*\S\$", page.evaluate(PROSE)),
        "errors": page.locator(".cell-output-error, .cell-output-stderr, merror").count(),
        "tracebacks": re.findall(r"Traceback \(most|\.py:\d+: \w*Warning", outputs),
        "wider than a phone": page.evaluate("document.documentElement.scrollWidth") > PHONE["width"],
        "tables of sentences wider than a phone": page.evaluate(TOO_WIDE, "table.stacked"),
        "code squeezed into a narrow column": page.evaluate(SQUEEZED),
        "unknown citations": [text for text in page.locator(".citation").all_inner_texts() if re.search("[?@]", text)],
        "figures": [fault for figure in page.evaluate(FIGURES) for fault in figure_faults(figure)],
    }
    page.set_viewport_size(LAPTOP)
    faults["overflows"] = page.evaluate(TOO_WIDE, "main pre, main div.sourceCode, main .cell-output:has(> pre)")
    faults["browser"] = page.faults
    assert not any(faults.values()), str({kind: found for kind, found in faults.items() if found})
    notebook = (NBS / name).with_suffix(".ipynb")
    offered = [file_at(link).read_bytes() for link in links if link.endswith(".ipynb")]
    assert offered == ([notebook.read_bytes()] if notebook.exists() else [])


@pytest.mark.parametrize("name", METHOD)
def test_the_idea_comes_before_the_machinery(name, site, page):  # noqa: F811
    page.set_viewport_size(LAPTOP)
    page.goto(site + name)
    assert page.evaluate(CODE_SHARE) < MOST_CODE


def test_the_departures_use_the_width_of_a_phone(site, page):  # noqa: F811
    page.set_viewport_size(PHONE)
    page.goto(site + "about/departures.html")
    assert page.evaluate(TOO_WIDE, "main table") == []
    assert min(item.bounding_box()["width"] for item in page.locator("main section :is(td, li):visible").all()) > 280


def test_a_wide_cellmap_can_be_enlarged(site, page):  # noqa: F811
    page.set_viewport_size(LAPTOP)
    page.goto(site + "studies/cancer27.html")
    widest = max(page.locator("main img").all(), key=lambda image: image.evaluate("image => image.naturalWidth"))
    before = widest.bounding_box()["width"]
    widest.click()
    page.wait_for_function("width => document.querySelector('.gslide.current img')?.width > width", arg=1.1 * before)
    assert page.faults == []


def test_a_notebook_downloads(site, page):  # noqa: F811
    page.goto(site + "method/cellmcd.html")
    with page.expect_download() as download:
        page.get_by_text("Download this page as a notebook").click()
    assert download.value.path().read_bytes() == (NBS / "method/cellmcd.ipynb").read_bytes()


def test_every_public_name_has_an_entry_that_the_index_leads_to(site, page):  # noqa: F811
    page.goto(site + "reference/index.html")
    indexed = set(page.evaluate("[...document.querySelectorAll('main a')].map(a => a.href)"))
    for name, entries in groupby(sorted(write_reference.entries(), key=lambda e: e.page), lambda e: e.page):
        page.goto(f"{site}reference/{name}.html")
        for entry in entries:
            assert {f"{site}reference/{entry.address}", f"{site}reference/{name}.html"} & indexed, entry.name
            shown = page.locator("main" if entry.name == name else f'section[id="{entry.name}"]').inner_text()
            opening = write_reference.summary_line(write_reference.docstring(entry))
            assert opening and "".join(re.findall("[a-z]", opening)) in "".join(re.findall("[a-z]", shown)), entry.name


def test_a_name_in_backticks_leads_to_the_reference(site, page):  # noqa: F811
    page.goto(site + "estimators/cell_lts.html")
    page.locator("main p a:has(code)", has_text="CellLTS").first.click()
    page.wait_for_url(site + "reference/CellLTS.html")


def test_formulas_and_source_are_shown(site, page):  # noqa: F811
    page.goto(site + "method/cellmcd.html")
    assert page.locator("math[display=block]").first.bounding_box()["height"] > 20
    assert "def cellmcd(" in page.locator("main").text_content()


SEARCHES = {
    "Williamsburg": "studies/cancer5",
    "breakdown value": "about/glossary",
    "predict_interval": "reference/",
    "wald_test": "reference/Summary",
    "support_fraction": "reference/parameters",
}


@pytest.mark.parametrize("query", SEARCHES)
def test_search_works_offline(query, site, page):  # noqa: F811
    page.goto(site + "index.html")
    page.locator("#quarto-search button").first.click()
    page.keyboard.insert_text(query)
    page.locator(f".search-result-link[href*='{SEARCHES[query]}']").first.wait_for()
    assert page.faults == []
