"""The real recordings against reference values that were computed without this package."""

import numpy as np
import pytest
from binomial import assert_rate
from numpy.testing import assert_allclose

import assrlab as al

RATES = [81, 83, 85, 87, 89, 91, 93, 95]
MSC_50 = [0.023626, 0.014724, 0.058277, 0.015764, 0.025895, 0.038225, 0.043876, 0.042210]
CSM_50 = [0.015052, 0.012756, 0.067712, 0.010707, 0.022222, 0.048474, 0.044567, 0.018125]
MSC_30 = [0.000785, 0.003494, 0.015578, 0.001068, 0.004359, 0.009721, 0.019353, 0.004840]


@pytest.mark.parametrize(
    ("name", "detector", "expected"),
    [("nias-50db", "msc", MSC_50), ("nias-50db", "csm", CSM_50), ("nias-30db", "msc", MSC_30)],
)
def test_statistics_to_six_places(real, name, detector, expected):
    assert_allclose(al.detect(real(name), RATES, detector).statistic[:, 0], expected, 0, 5e-7)


@pytest.mark.parametrize(("name", "found"), [("nias-50db", 8), ("nias-30db", 3)])
def test_responses_found(real, name, found):
    assert al.detect(real(name), RATES).detected.sum() == found


def test_amplitudes_in_nanovolts(real):
    amplitude = al.detect(real("nias-50db"), RATES).amplitude[:, 0]
    assert (amplitude * 1e9).round().tolist() == [49, 38, 74, 41, 52, 59, 63, 67]


@pytest.mark.parametrize(("name", "percent"), [("nias-50db", 4.9), ("nias-30db", 5.4)])
def test_msc_in_bins_with_no_stimulus(real, name, percent):
    bins = real(name).empty_bins(harmonics=True)
    assert len(bins) == 224
    assert round(100 * al.detect(real(name), bins).detected.mean(), 1) == percent


@pytest.mark.thorough
@pytest.mark.parametrize("detector", ["msc", "csm", "lft", "rice", "hotelling"])
def test_every_detector_keeps_alpha_on_real_noise(real, detector):
    recording = real("nias-30db").filter(low=30)
    pieces = [recording.crop(start, start + 20) for start in range(0, 440, 20)]
    assert_rate([al.detect(piece, piece.empty_bins(), detector).detected for piece in pieces], 0.05)


def test_the_mains_is_itself_detected(real):
    with pytest.warns(UserWarning, match="60 Hz mains"):
        assert al.detect(real("nias-50db"), 60).detected.all()


def test_visual_response_with_one_window_to_a_trial(real):
    result = al.detect(real("ssvep-faces"), 6, channels="POz", window=16)
    assert result.windows.item() == 16
    assert result.statistic.item() == pytest.approx(0.97, abs=0.005)
    assert result.critical.item() == pytest.approx(0.181, abs=0.0005)


@pytest.mark.parametrize(("fs", "found"), [(250, 0), (250.75, 6)])
def test_openbci_blocks_need_the_true_sampling_rate(real, fs, found):
    recording = real("openbci-40hz").replace(fs=fs).filter(20, 55)
    results = [
        al.detect(recording.select(event.label), float(event.label[:2]), channels="Fz")
        for event in recording.events
    ]
    assert [result.windows.item() for result in results] == [20] * 6
    assert sum(result.detected.item() for result in results) == found


def test_openbci_lost_packets_are_gaps(real):
    recording = real("openbci-40hz")
    # The recorder's blank first row is one more.
    assert len(recording.gaps) == 13 + 1
    assert np.mean(np.diff(recording.crop(60).data) == 0) == pytest.approx(0.5, abs=0.01)
    assert recording.channel_names == ["Fpz", "Fz", "T7", "T8", "C3", "C4", "Cz", "Oz"]
    assert np.nanmax(abs(recording.data)) < 0.1875  # The full scale of its converter, in volts.


def test_the_visual_sample_has_lines_at_whole_hertz(real):
    trials = real("ssvep-faces").pick("POz").filter(low=15)
    hertz = trials.empty_bins(55, 95)
    on, between = (np.mean(abs(trials.fourier(f, window=16)) ** 2) for f in (hertz, hertz + 0.5))
    assert on > 1.5 * between


def test_openbci_clock_and_reference_values(real):
    estimate = al.estimate_fs(real("openbci-40hz"))
    assert estimate.seen == pytest.approx(59.82, abs=0.01)
    assert estimate.fs == pytest.approx(250.75, abs=0.04)
    recording = real("openbci-40hz").replace(fs=250.75).filter(20, 55)
    blocks = [(recording.select(event.label), float(event.label[:2])) for event in recording.events]
    assert all(al.detect(*block, "mmsc").detected.item() for block in blocks)
    # The reference values are for windows of 250 samples, just short of a second.
    window = 250 / 250.75
    msc = [al.detect(*block, channels="Fz", window=window).statistic.item() for block in blocks]
    mmsc = [al.detect(*block, "mmsc", window=window) for block in blocks]
    scores = [result.statistic.item() for result in mmsc]
    extremes = [min(msc), max(msc), min(scores), max(scores)]
    assert_allclose(extremes, [0.24, 0.59, 0.63, 0.83], atol=0.005)
    assert mmsc[0].critical.item() == pytest.approx(0.582, abs=5e-4)
    assert all(result.detected.item() for result in mmsc)
