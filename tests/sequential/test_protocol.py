"""The rule itself: on a recording, window by window, and against the lab's own results."""

import dataclasses

import numpy as np
import pytest
import scipy
from binomial import limits
from detectors import robust
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import assrlab as al
from assrlab.sequential.stopping import stops


def by_the_book(significant, tests, ndc, early_stop):
    streak = 0
    for look, passed in enumerate(significant):
        streak = streak + 1 if passed else 0
        if streak == ndc:
            return "present", look
        if look == tests - 1 or (early_stop and streak + tests - 1 - look < ndc):
            return "absent", look
    return "undecided", None


@given(st.data())
def test_run_is_detect_repeated(data):
    tests, step = data.draw(st.integers(1, 8)), data.draw(st.integers(1, 3))
    ndc, early_stop = data.draw(st.integers(1, tests)), data.draw(st.booleans())
    protocol = al.Protocol(3, step, 3 + step * (tests - 1), ndc, 0.4, early_stop=early_stop)
    seconds = data.draw(st.integers(1, protocol.m_max + 2))
    eeg = al.simulate.eeg(seconds, fs=100, channels=30, spectrum="white", seed=seconds)
    reached = [M for M in protocol.looks if seconds >= M]
    single = [al.detect(eeg.crop(0, M), 20, alpha=0.4).detected[0] for M in reached]
    outcome = protocol.run(eeg, 20)
    for channel in range(30):
        decision, look = by_the_book([each[channel] for each in single], tests, ndc, early_stop)
        assert outcome.decision[0, channel] == decision
        assert outcome.windows[0, channel] == (seconds if look is None else reached[look])


@pytest.mark.filterwarnings("ignore:60 Hz. on a harmonic")
@pytest.mark.parametrize(("name", "cases"), [("nias-50db", 159_698), ("nias-30db", 325_465)])
def test_the_labs_own_decisions_and_stopping_times(real, name, cases):
    recording, hertz = real(name), np.arange(1, 120)
    names = ["parametros", "dr", "time"]
    lab = scipy.io.loadmat(al.datasets.path(name), variable_names=names)
    protocols = [al.Protocol(*np.ceil(row[:4]), alpha=row[4]) for row in lab["parametros"]]
    assert len(protocols) * len(hertz) == cases
    # `run` spends its time on the Fourier transform, so all protocols share that of the densest.
    evidence = -np.log(protocols[-1].run(recording, hertz).p_values).transpose(2, 0, 1)
    available = np.full((119, 1), 10_000)
    for row, protocol in enumerate(protocols):
        decision, windows = stops(protocol, evidence, protocol.looks - 2, available)
        assert_array_equal(decision[:, 0] == 2, lab["dr"][1:, row])
        assert_array_equal(windows[:, 0], lab["time"][1:, row])
        if row % 100 == 0:
            outcome = protocol.run(recording, hertz)
            assert_array_equal(outcome.detected[:, 0], lab["dr"][1:, row])
            assert_array_equal(outcome.windows[:, 0], lab["time"][1:, row])


def test_evaluate_agrees_with_the_labs_stored_results(real):
    recording = real("nias-50db")
    lab = al.datasets.stored_results("nias-50db")
    empty = recording.empty_bins(65, 120)
    table = al.sequential.evaluate(lab.protocols, recording, empty=empty)
    at_rates, at_empty = (np.isin(lab.frequencies, hertz) for hertz in (recording.rates, empty))
    assert_allclose(table.detection, lab.detected[:, at_rates, -1].mean(axis=1))
    assert_allclose(table.windows, lab.windows[:, at_rates, -1].mean(axis=1))
    assert_allclose(table.false_positives, lab.detected[:, at_empty, -1].mean(axis=1))
    row = table.iloc[700]
    expected = scipy.stats.binomtest(round(row.detection * 8), 8).proportion_ci()
    assert_allclose([row.detection_low, row.detection_high], expected, atol=1e-9)


@pytest.mark.parametrize(
    "detector", ["msc", "csm", "lft", "rice", "hotelling", robust, al.narrowband()]
)
def test_window_by_window_is_the_same_as_all_at_once(detector):
    eeg = al.simulate.eeg(24, 40.3, 300e-9, fs=250.75, channels=3, seed=1)
    eeg.data[0, 900:1400] = eeg.data[2, 2000:] = np.nan
    protocol, rates = al.Protocol(4, 2, 16, 2, 0.1, detector, early_stop=True), [40.3, 55, 71.7]
    whole = protocol.run(eeg, rates)
    monitor = protocol.start(rates, eeg.fs, eeg.channel_names)
    assert (monitor.outcome.decision == "undecided").all()
    for fed, window in enumerate(eeg.windows().swapaxes(0, 1), start=1):
        outcome = monitor.feed(window)
        decided = outcome.decision != "undecided"
        assert_array_equal(decided, (whole.decision != "undecided") & (whole.seconds <= fed))
    assert set(whole.decision.ravel()) == {"present", "absent", "undecided"}
    for field in ("decision", "windows", "seconds"):
        assert_array_equal(getattr(outcome, field), getattr(whole, field))
    assert_allclose(outcome.p_values, whole.p_values, rtol=1e-9)
    single = al.detect(eeg.crop(0, 16), rates, detector, channels=1)
    assert_allclose(whole.p_values[:, 1, -1], single.p_value[:, 0], rtol=1e-9)


def test_a_bad_window_leaves_the_exam_intact():
    eeg = al.simulate.eeg(6, 81, 1e-6, seed=2)
    monitor = al.Protocol(2, 1, 6, ndc=3).start(81, 1000)
    for window in eeg.windows()[0]:
        with pytest.raises(ValueError, match=r"\(1, 1000\), not \(999,\).*can go on"):
            monitor.feed(window[:-1])
        monitor.feed(window)
    assert monitor.outcome.done
    assert monitor.outcome.windows == al.Protocol(2, 1, 6, ndc=3).run(eeg, 81).windows


def test_a_short_recording_is_undecided_unless_it_has_detected():
    eeg = al.simulate.eeg(20, 81, 1e-6, seed=3)
    outcome = al.Protocol(5, 1, 50, 12).run(eeg, [81, 70])
    assert outcome.decision.ravel().tolist() == ["present", "undecided"]
    assert outcome.windows.ravel().tolist() == [16, 20]
    assert "1 present, 0 absent, 1 undecided" in repr(outcome)
    with pytest.warns(UserWarning, match="1 exams ran out"):
        table = al.sequential.evaluate(al.Protocol(5, 1, 50, 12), eeg, empty=[70])
    assert (table.undecided.item(), table.false_positives.item()) == (1, 0)


def test_rejected_windows_do_not_turn_noise_into_false_positives():
    eeg = al.simulate.eeg(120, [81, 85], 0.0, artifacts=2, seed=0).reject()
    with pytest.warns(UserWarning, match="count as not detected"):
        row = al.sequential.evaluate(al.calibrate(10, 1, 120, ndc=1), eeg).iloc[0]
    assert row.false_positives_exams == len(eeg.empty_bins())
    low, high = limits(row.false_positives_exams, 0.05)
    assert low <= row.false_positives * row.false_positives_exams <= high


def test_a_flat_channel_is_undecided_and_reported():
    with pytest.warns(UserWarning, match="ch0 is flat"):
        outcome = al.Protocol(2, 1, 5).run(al.Recording(np.ones(9000), 1000), 81)
    assert outcome.decision.item() == "undecided"


def test_rejected_windows_cost_time_but_are_not_counted():
    eeg = al.simulate.eeg(20, 81, 1e-5, seed=4)
    eeg.data[0, [1500, 3500, 15_000]] = np.nan
    outcome = al.Protocol(5, 1, 10, 2).run(eeg, 81)
    assert (outcome.windows.item(), outcome.seconds.item()) == (6, 8)


def test_early_stopping_saves_time_and_changes_no_decision():
    full = al.Protocol(5, 1, 50, 12)
    plain, early = (
        dataclasses.replace(full, early_stop=stop).simulate(0.05, seed=5) for stop in (False, True)
    )
    assert_array_equal(plain.decision, early.decision)
    assert_array_equal(plain.windows[plain.detected], early.windows[plain.detected])
    assert early.windows[~early.detected].min() == 39
    assert (plain.windows[~plain.detected] == 50).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: al.Protocol(1, 1, 50), "msc needs at least 2 windows.*m_min=2"),
        (lambda: al.Protocol(2, 1, 50, detector="hotelling"), "m_min=3"),
        (lambda: al.Protocol(5, 7, 50), "m_step = 5 or 9; m_min = 8; m_max = 47 or 54"),
        (lambda: al.Protocol(50, 1, 5), "The order is m_min, m_step, m_max"),
        (lambda: al.Protocol(5, 0, 50), "m_step must be a whole number of at least 1"),
        (lambda: al.Protocol(5, 5, 50, ndc=11), "only 10 tests.*Lower ndc"),
        (lambda: al.Protocol(5, 1, 50, ndc=11.3), "whole number"),
        (lambda: al.Protocol(5, 1, 50, alpha=5), "give 0.05"),
        (lambda: al.Protocol(5, 1, 240_000), "size limit of 2,000 windows"),
        (lambda: al.Protocol(5, 1, 50).simulate(runs=10**7), "size limit"),
        (lambda: al.Protocol(5, 1, 50).false_positive_rate(runs=10**12), "size limit"),
        (lambda: al.Protocol(5, 1, 6, 1, 1e-6, robust).simulate(), "too few for α = 1e-06"),
        (lambda: al.calibrate(45, 1, 50, 0.01, alpha=0.05), "No NDC reaches.*all 6 tests"),
        (lambda: al.calibrate(45, 1, 50, 0.01, alpha=0.05, runs=9000), "No NDC reaches"),
        (lambda: al.calibrate(5, 1, 50, target=5), "target must lie between 0 and 1"),
        (lambda: al.calibrate(5, 1, 50, ndc=0), "ndc must be"),
        (lambda: al.calibrate(5, 1, 50, method="holm"), "Unknown method"),
        (lambda: al.calibrate(5, 1, 50, ndc=2, method="sidak"), "fixed ndc goes with"),
        (lambda: al.calibrate(5, 1, 50, 0.001, runs=1000), "cannot resolve.*20,000"),
        (lambda: al.sweep(5000), "size limit of a sweep"),
        (lambda: al.sweep(240, runs=10**9, detector=robust), "size limit"),
        (lambda: al.sequential.study([20, 5000], 0.1), "size limit"),
        (lambda: al.sequential.performance(al.Protocol(5, 1, 9), -10), "Convert decibels"),
        (lambda: al.sequential.performance([], 0), "No protocol"),
        (lambda: al.narrowband(half_width=20), "Recording.filter"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
