"""Downloads, against a server on loopback that holds a made-up recording."""

import hashlib
import http.server
import io
import threading
from importlib import metadata

import numpy as np
import pytest
import scipy

import assrlab as al
from assrlab.datasets import UnavailableError

NAME, FILE = "nias-50db", "Workspace_M1.mat"
X = np.random.default_rng(0).standard_normal((1000, 30))


class Origin(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(self.server.body) + self.server.withheld))
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def origin(tmp_path, monkeypatch):
    file = io.BytesIO()
    scipy.io.savemat(file, {"x": X, "Fs": 1000, "freqEstim": [81, 83]})
    server = http.server.HTTPServer(("127.0.0.1", 0), Origin)
    server.body, server.status, server.withheld, server.requests = file.getvalue(), 200, 0, 0
    server.cache = tmp_path / "cache"
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    entry = al.datasets._REGISTRY[NAME]
    monkeypatch.setitem(entry, "sha256", hashlib.sha256(server.body).hexdigest())
    monkeypatch.setenv("ASSRLAB_MIRROR", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("ASSRLAB_CACHE", str(server.cache))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("ASSRLAB_DATA", raising=False)
    yield server
    server.shutdown()
    server.server_close()


def test_download_shows_credit_and_progress_then_uses_the_cache(origin, capsys):
    recording = al.datasets.load(NAME)
    assert np.array_equal(recording.windows()[0], X.T)
    assert "Viçosa" in recording.source
    shown = capsys.readouterr().err
    assert "not a formal data release" in shown
    assert "100%" in shown
    assert (origin.cache / FILE).read_bytes() == origin.body
    al.datasets.load(NAME)
    assert origin.requests == 1


def test_progress_callback_rises_to_the_total(origin):
    reports = []
    al.datasets.load(NAME, progress=lambda done, total: reports.append((done, total)))
    assert len(reports) > 2
    assert reports == sorted(reports)
    assert reports[-1] == (len(origin.body), len(origin.body))


def test_nothing_is_fetched_unless_asked(origin):
    with pytest.raises(UnavailableError, match=f"not on this machine.*save it as .*{FILE}"):
        al.datasets.load(NAME, download=False)
    assert origin.requests == 0


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"body": b"<html>Log in to the hotel's network</html>"}, "corrupt.*thrown away"),
        ({"withheld": 1000}, "transfer failed"),
        ({"status": 404}, "answered 404"),
    ],
)
def test_a_failed_download_says_why_and_leaves_nothing(origin, fault, message):
    vars(origin).update(fault)
    with pytest.raises(UnavailableError, match=f"{message}.*fetch it yourself from https://"):
        al.datasets.load(NAME)
    assert list(origin.cache.iterdir()) == []


def test_no_network_says_where_to_put_the_file(origin):
    origin.shutdown()
    origin.server_close()
    with pytest.raises(UnavailableError, match="no network") as raised:
        al.datasets.load(NAME)
    assert str(origin.cache / FILE) in str(raised.value)
    (origin.cache / FILE).write_bytes(origin.body)
    assert al.datasets.load(NAME).duration == 30


def test_a_damaged_cache_is_fetched_again(origin):
    origin.cache.mkdir()
    (origin.cache / FILE).write_bytes(origin.body[:-1])
    assert al.datasets.load(NAME).duration == 30
    assert origin.requests == 1


def test_an_unwritable_cache_is_named(origin):
    origin.cache.write_text("A file stands where the folder should be.")
    with pytest.raises(UnavailableError, match="Set ASSRLAB_CACHE"):
        al.datasets.load(NAME)


def test_the_data_folder_comes_first_and_is_never_written(origin, tmp_path, monkeypatch):
    own = tmp_path / "own"
    own.mkdir()
    monkeypatch.setenv("ASSRLAB_DATA", str(own))
    assert al.datasets.path(NAME) == origin.cache / FILE
    assert list(own.iterdir()) == []
    (own / FILE).write_bytes(origin.body)
    assert al.datasets.path(NAME) == own / FILE
    (own / FILE).write_bytes(b"damaged")
    with pytest.raises(UnavailableError, match=r"own.* is damaged"):
        al.datasets.load(NAME)
    assert (own / FILE).read_bytes() == b"damaged"


def test_without_the_samples_extra(monkeypatch):
    def missing(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "distribution", missing)
    with pytest.raises(UnavailableError, match=r"\[samples\]"):
        al.datasets.load("ssvep-faces")
