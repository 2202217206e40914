"""Finding, downloading and checking the US Cancer table. Every download goes to a server on loopback."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest

from celllts import datasets
from celllts.datasets import COLUMNS, FILE_NAME, N_COUNTIES, find_us_cancer, load_us_cancer


def made_up(value):
    "A table of the right shape, recognisable by `value`."
    return pd.DataFrame(value, index=range(N_COUNTIES), columns=COLUMNS).assign(geography="Añil", binnedinc="low")


def save(table, folder, **options):
    folder.mkdir(exist_ok=True)
    table.to_csv(folder / FILE_NAME, index=False, **options)
    return folder / FILE_NAME


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(self.server.content)))
        self.end_headers()
        self.wfile.write(self.server.content[: self.server.cut])

    def log_message(self, *args):
        "Keep the test's output quiet."


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    "An empty cache, no CELLLTS_DATA, and the pinned copy replaced by a made-up one on loopback."
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.content = made_up(7).to_csv(index=False).encode()
        server.status, server.requests, server.cut = 200, 0, None
        monkeypatch.setattr(datasets, "URL", f"http://127.0.0.1:{server.server_port}/{FILE_NAME}")
        monkeypatch.setattr(datasets, "SHA256", hashlib.sha256(server.content).hexdigest())
        monkeypatch.setattr(datasets.pooch, "os_cache", lambda name: tmp_path / "cache")
        monkeypatch.delenv("CELLLTS_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_downloads_once(server):
    assert find_us_cancer() is None
    assert server.requests == 0
    for _ in range(2):
        pd.testing.assert_frame_equal(load_us_cancer(), made_up(7))
    assert server.requests == 1


def test_path_comes_before_the_variable_and_that_before_the_cache(tmp_path, monkeypatch, server):
    save(made_up(7), tmp_path / "cache", lineterminator="\n")
    monkeypatch.setenv("CELLLTS_DATA", str(tmp_path / "data"))
    assert load_us_cancer().birthrate[0] == 7
    save(made_up(2), tmp_path / "data")
    assert load_us_cancer().birthrate[0] == 2
    file = save(made_up(1), tmp_path / "mine")
    assert [load_us_cancer(place).birthrate[0] for place in (file, str(file), file.parent)] == [1, 1, 1]
    assert server.requests == 0


def test_a_mistyped_path_does_not_pass_in_silence(tmp_path):
    with pytest.warns(UserWarning, match="no US Cancer table at .*typo.csv"):
        assert load_us_cancer(tmp_path / "typo.csv").birthrate[0] == 7


def test_a_damaged_cache_is_fetched_again(tmp_path):
    save(made_up(3), tmp_path / "cache")
    assert load_us_cancer().birthrate[0] == 7


@pytest.mark.parametrize(
    ("fault", "value", "cause"),
    [("content", b"other", "wrong SHA-256"), ("status", 404, "failed"), ("cut", 99, "failed")],
)
def test_a_bad_download_leaves_nothing_behind(tmp_path, server, fault, value, cause):
    setattr(server, fault, value)
    with pytest.raises(FileNotFoundError, match=f"{cause}.*Get it from"):
        load_us_cancer()
    assert not list(tmp_path.glob("cache/*"))


def test_offline_says_where_to_get_it_and_where_to_put_it(tmp_path, server):
    server.shutdown()
    server.server_close()
    with pytest.raises(FileNotFoundError) as error:
        load_us_cancer()
    for hint in (datasets.URL, str(tmp_path / "cache" / FILE_NAME), "CELLLTS_DATA"):
        assert hint in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1"])
def test_the_other_version_reads_as_the_pinned_one(tmp_path, encoding):
    other = made_up(1).rename(columns=str.title)
    other.insert(13, "AvgHouseholdSize", 2.5)
    pd.testing.assert_frame_equal(load_us_cancer(save(other, tmp_path, encoding=encoding)), made_up(1))


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "not a CSV file"),
        ("<html>Sign in</html>", "lacks 33 of the 33 columns"),
        (made_up(1).drop(columns="medincome").to_csv(), "'medincome'"),
        (made_up(1).head(5).to_csv(), "5 rows"),
        (made_up(1).assign(medianage="1,5").to_csv(), "'medianage' holds text"),
    ],
    ids=["empty", "web page", "column", "rows", "text"],
)
def test_another_file_is_refused(tmp_path, content, reason):
    (tmp_path / FILE_NAME).write_text(content, encoding="utf-8")
    with pytest.raises(ValueError, match=f"is not the US Cancer table.*{reason}"):
        load_us_cancer(tmp_path)


def test_the_real_table(cancer):
    assert cancer.shape == (3047, 33)
    assert cancer.geography.is_unique
    gaps = cancer.isna().sum()
    assert dict(gaps[gaps > 0]) == {"pctsomecol18_24": 2285, "pctemployed16_over": 152, "pctprivatecoveragealone": 609}
