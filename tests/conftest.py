import functools

import hypothesis
import pytest
from playwright.sync_api import expect

import assrlab as al
from rigs import audio, browser

hypothesis.settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None)
hypothesis.settings.load_profile("seeded")
expect.set_options(timeout=90_000)


@pytest.fixture(scope="module")
def chromium():
    if not browser.CHROMIUM:
        pytest.skip("Install Chromium or Chrome, or name it in ASSRLAB_CHROMIUM.")
    with browser.chromium() as chromium:
        yield chromium


@pytest.fixture
def page(chromium):
    with browser.watched_page(chromium) as page:
        yield page


@pytest.fixture(scope="module")
def sink():
    """A sound card that nobody hears, as this process's default output."""
    if audio.LACKING:
        pytest.skip(audio.LACKING)
    with audio.null_sink() as started:
        yield started


@pytest.fixture(scope="session")
def real():
    """Load a real recording by name, or skip and say how to get it."""

    @functools.cache
    def load(name):
        try:
            return al.datasets.load(name, download=False)
        except al.datasets.UnavailableError as error:
            pytest.skip(str(error))

    return load
