import functools

import audio
import hypothesis
import pytest

import assrlab as al

hypothesis.settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None)
hypothesis.settings.load_profile("seeded")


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
