"""Downloads, from the library and from a panel."""

import weakref
from importlib import metadata

import numpy as np
import pytest
from origin import FILE, NAME, X, serve

import assrlab as al
from assrlab import ui
from assrlab.datasets import UnavailableError
from assrlab.ui import _real_eeg


@pytest.fixture
def origin(tmp_path, monkeypatch):
    # A download refreshes every live menu, those left by other tests included.
    monkeypatch.setattr(_real_eeg, "_choosers", weakref.WeakSet())
    _real_eeg._local.cache_clear()
    yield from serve(tmp_path, monkeypatch)
    _real_eeg._local.cache_clear()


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


def test_a_panel_downloads_only_on_a_click_and_all_panels_follow(origin, real):
    real("ssvep-faces")
    first, second = ui.real_eeg(), ui.real_eeg()
    # The made-up file holds no stored results, so this menu fails when it arrives.
    failing = ui.real_eeg(stored_results=True)
    assert origin.requests == 0
    assert "visual" in first.value.source
    assert "not on this machine yet" in first._notice.value
    first.download.click()
    assert origin.requests == 1
    assert "al-error" in failing._notice.value
    for chooser in (first, second):
        assert "Viçosa" in chooser.value.source
        assert chooser.download.layout.display == "none"


def test_a_panel_with_no_network_goes_on_and_takes_the_file_by_hand(origin, real):
    real("ssvep-faces")
    origin.shutdown()
    origin.server_close()
    chooser = ui.real_eeg()
    chooser.download.click()
    assert "no network" in chooser._notice.value
    assert str(origin.cache / FILE) in chooser._notice.value
    assert "visual" in chooser.value.source
    (origin.cache / FILE).write_bytes(origin.body)
    chooser.download.click()
    assert chooser.value.duration == 30
