"""The site in _docs, as a reader without a network meets it in Chromium. `make check` builds it first."""

import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import pytest
from browser import browser, page  # noqa: F401
from test_notebooks import NBS, NOTEBOOKS

pytestmark = pytest.mark.release
SITE = NBS.parent / "_docs"
PAGES = [path.relative_to(NBS).with_suffix(".html").as_posix() for path in [*NOTEBOOKS, *sorted(NBS.rglob("*.qmd"))]]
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


def leads_somewhere(link):
    parts = urlsplit(link)
    target = SITE / unquote(parts.path).lstrip("/")
    target = target / "index.html" if target.is_dir() else target
    if not target.exists() or target.suffix in (".ipynb", ".qmd"):
        return False
    return not parts.fragment or f'id="{unquote(parts.fragment)}"' in target.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", PAGES)
def test_page_is_whole_at_phone_width(name, site, page):  # noqa: F811
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(site + name)
    links = set(page.evaluate("[...document.querySelectorAll('a[href]')].map(a => a.href)"))
    assert [link for link in links if link.startswith(site) and not leads_somewhere(link)] == []
    assert page.evaluate("[...document.images].filter(i => !i.naturalWidth).map(i => i.src)") == []
    assert re.findall(r"\\[a-zA-Z]+|\$\S[^$\n]*\S\$", page.evaluate(PROSE)) == []
    assert page.locator(".cell-output-error, .cell-output-stderr, merror").count() == 0
    assert not re.search(
        r"Traceback \(most|\.py:\d+: \w*Warning", "".join(page.locator(".cell-output").all_inner_texts())
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.faults == []


def test_formulas_and_source_are_shown(site, page):  # noqa: F811
    page.goto(site + "method/cellmcd.html")
    assert page.locator("math[display=block]").first.bounding_box()["height"] > 20
    assert "def cellmcd(" in page.locator("main").inner_text()


def test_search_works_offline(site, page):  # noqa: F811
    page.goto(site + "index.html")
    page.locator("#quarto-search button").first.click()
    page.keyboard.type("Williamsburg")
    page.locator(".search-result-link[href*='cancer5']").first.wait_for()
    assert page.faults == []
