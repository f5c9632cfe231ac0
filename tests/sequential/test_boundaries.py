"""The rules beyond NDC, against exams simulated here with nothing but NumPy."""

import pickle

import numpy as np
import pytest
import scipy
from binomial import assert_rate, limits
from numpy.testing import assert_allclose, assert_array_equal

import assrlab as al
from assrlab import sequential
from assrlab.audiometry import Listen, Patient, Strategy
from assrlab.sequential import Boundaries, _induction
from assrlab.sequential.markov import GRID


def spread(size, seed, median=0.02):
    return np.random.default_rng(seed).lognormal(np.log(median), 1, size)


def arrows(snrs, windows, seed):
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((len(snrs), 2 * windows), np.float32).view(np.complex64) / 2**0.5
    return noise + np.sqrt(snrs, dtype=np.float32)[:, None]


def evidence(Y):
    """−ln p of MSC after 2, 3, … windows."""
    M = np.arange(2, Y.shape[-1] + 1)
    msc = abs(Y.cumsum(-1)[..., 1:]) ** 2 / (M * (abs(Y) ** 2).cumsum(-1)[..., 1:])
    return -(M - 1) * np.log1p(-msc.clip(max=1 - 1e-9))


def walk(rule, paths):
    """Return (detected, windows) for each exam, one look at a time."""
    detected, windows = np.zeros(len(paths), bool), np.zeros(len(paths), int)
    streak = np.zeros(len(paths), int)
    for look, M in enumerate(rule.looks):
        now, left = paths[:, M - 2], len(rule.looks) - 1 - look
        if isinstance(rule, Boundaries):
            up, down = now > rule.upper[look], now < rule.lower[look]
        else:
            hit = now > -np.log(rule.alpha)
            streak = (streak + hit) * (hit | (not rule.consecutive))
            up, down = streak >= rule.ndc, streak + left < rule.ndc
        stops = (windows == 0) & (up | down | (left == 0))
        detected[stops], windows[stops] = up[stops], M
    return detected, windows


@pytest.mark.thorough
def test_optimize_keeps_both_rates_and_saves_a_fifth_and_a_third():
    protocol = al.calibrate(10, 1, 240, early_stop=True)
    rule = al.optimize(protocol, snr=spread(20_000, 0))
    silent, heard = (evidence(arrows(s, 480, 2)) for s in (np.zeros(20_000), spread(20_000, 1)))
    false, quick = walk(rule, silent)
    assert_rate(false, 0.05)
    assert quick.mean() < 0.65 * walk(protocol, silent)[1].mean()
    (ours, quick), (theirs, slow) = walk(rule, heard), walk(protocol, heard)
    assert_rate(ours[ours != theirs], 0.5)
    assert quick.mean() < 0.8 * slow.mean()
    assert quick.max() > 240


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("schedule", "median", "options"),
    [
        ((5, 1, 50), 0.1, {"absent": 0}),
        ((2, 1, 12), 0.5, {"absent": 1}),
        ((20, 20, 120), 0.03, {"m_max": 120}),
        ((30, 1, 30), 0.1, {}),
        ((10, 5, 60), 0.6, {}),
    ],
)
def test_optimize_on_other_protocols(schedule, median, options):
    protocol = al.calibrate(*schedule, target=0.02, early_stop=True)
    rule = al.optimize(protocol, spread(20_000, 0, median), **options)
    assert rule.false_positive_rate() == pytest.approx(0.02, rel=1e-3)
    assert_rate(walk(rule, evidence(arrows(np.zeros(40_000), rule.m_max, 3)))[0], 0.02)
    heard = evidence(arrows(spread(40_000, 1, median), 2 * protocol.m_max, 4))
    (ours, quick), (theirs, slow) = walk(rule, heard), walk(protocol, heard)
    assert_rate(ours[ours != theirs], 0.5)
    assert quick.mean() <= slow.mean()


def test_no_nudge_of_the_boundaries_is_cheaper():
    looks, prices, snrs = np.arange(5, 61), (600, 300), spread(40_000, 0, 0.08)
    best = _induction.Induction(looks, snrs, 0.5).design(*prices)
    silent, heard = (evidence(arrows(each, 60, 1)) for each in (0 * snrs, snrs))

    def cost(up=1.0, down=1.0):
        rule = Boundaries(
            best.looks, up * best.upper, np.minimum(down * best.lower, up * best.upper)
        )
        (false, waited), (found, taken) = walk(rule, silent), walk(rule, heard)
        return (waited + taken).mean() / 2 + np.dot(prices, [false.mean(), 1 - found.mean()])

    assert all(cost(*nudge) > cost() for nudge in [(0.85, 1), (1.15, 1), (1, 0.6), (1, 1.4)])


def test_the_likelihood_ratio_is_that_of_the_noncentral_f():
    looks, z = np.array([3, 30, 300]), GRID[10:200]
    found = _induction.likelihood_ratios(looks, np.array([0.01, 0.1]))[:, 10:200]
    for M, ratio in zip(looks, found, strict=True):
        F = (M - 1) * np.expm1(z**2 / (M - 1))
        mixed = np.mean([scipy.stats.ncf.pdf(F, 2, 2 * M - 2, 2 * M * s) for s in (0.01, 0.1)], 0)
        assert_allclose(ratio, mixed / scipy.stats.f.pdf(F, 2, 2 * M - 2), 1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize(("detector", "channels"), [("csm", None), ("mmsc", 3)])
def test_other_detectors_are_fitted_by_simulation(detector, channels):
    options, snrs = {"detector": detector, "channels": channels}, [0.03, 0.15]
    protocol = al.calibrate(10, 5, 40, early_stop=True, **options)
    rules = [
        protocol,
        al.optimize(protocol, snrs),
        sequential.alpha_spending(10, 5, 40, **options),
        sequential.convolutional(10, 4, **options),
        al.calibrate(10, 5, 40, consecutive=False, **options),
    ]
    table = sequential.performance(rules, [0, *snrs], runs=8000, seed=5)
    low, high = np.divide(limits(8000, 0.05), 8000)
    assert table[table.snr == 0].detection.between(low, high).all()
    means = table[table.snr > 0].groupby("protocol")[["detection", "windows"]].mean()
    low, high = np.divide(limits(16_000, means.detection[0]), 16_000)
    assert low < means.detection[1] < high
    assert means.windows[1] < 0.85 * means.windows[0]


def test_the_e_value_has_mean_one_and_is_the_anytime_boundary():
    for M in (2, 30, 500):
        null = scipy.stats.beta(1, M - 1)
        mean, _ = scipy.integrate.quad(
            lambda u, M=M, null=null: sequential.e_value(null.isf(u), M, 0.5 / M), 0, 1
        )
        assert mean == pytest.approx(1, rel=1e-5)
    rule = sequential.anytime(snr=0.1, target=0.02, m_max=300)
    reachable = np.isfinite(rule.upper)
    M = rule.looks[reachable]
    assert_allclose(sequential.e_value(-np.expm1(-rule.upper[reachable] / (M - 1)), M, 0.1), 50)
    assert (sequential.e_value(1, rule.looks[~reachable], 0.1) < 50).all()
    assert_array_equal(sequential.anytime(0.1, 0.02).upper[:299], rule.upper)


def test_going_on_never_takes_the_anytime_test_past_its_target():
    rule = sequential.anytime(snr=0.1, m_max=1000)
    assert 0.03 < rule.false_positive_rate() < 0.05
    false, _ = walk(rule, evidence(arrows(np.zeros(10_000), 1000, 0)))
    assert_rate(false, rule.false_positive_rate())


@pytest.mark.parametrize("shape", ["pocock", "obrien-fleming"])
def test_alpha_is_spent_as_planned(shape):
    rule = sequential.alpha_spending(4, 2, 60, shape=shape)
    false, windows = walk(rule, evidence(arrows(np.zeros(100_000), 60, 0)))
    for t in (0.2, 0.5, 1):
        late = 2 * scipy.stats.norm.sf(1.959964 / t**0.5)
        planned = 0.05 * np.log(1 + 1.718282 * t) if shape == "pocock" else late
        assert_rate(false & (windows <= 60 * t), planned)


def test_detections_that_need_not_be_consecutive():
    rule = al.calibrate(5, 1, 50, consecutive=False, early_stop=True)
    assert rule.ndc > al.calibrate(5, 1, 50).ndc
    assert_rate(walk(rule, evidence(arrows(np.zeros(100_000), 50, 0)))[0], 0.05)
    eeg = al.simulate.eeg(50, 80, 90e-9, channels=60, seed=1)
    outcome = rule.run(eeg, 80)
    detected, windows = walk(rule, evidence(eeg.fourier(80)[0]))
    assert 0 < detected.mean() < 1
    assert_array_equal([outcome.detected[0], outcome.windows[0]], [detected, windows])
    assert_array_equal(rule.p_value(eeg, 80)[0] < 0.05, detected)


def test_the_convolutional_test_spends_equal_parts_on_the_sum_of_blocks():
    rule = sequential.convolutional(8, 5, futility=0.6)
    blocks = evidence(arrows(np.zeros(100_000), 40, 0).reshape(-1, 5, 8))[..., -1]
    paths = np.zeros((len(blocks), 39))
    paths[:, 6::8] = -scipy.stats.chi2.logsf(2 * blocks.cumsum(axis=1), 2 * np.arange(1, 6))
    false, windows = walk(rule, paths)
    for M in (8, 16, 24, 32, 40):
        assert_rate(false & (windows == M), 0.01)
        assert_rate(~false & (windows == M), 0.15 if M < 40 else 0.35)
    eeg = al.simulate.eeg(40, 80, 1e-7, seed=0)
    pieces = [al.detect(eeg.crop(t, t + 8), 80).p_value.item() for t in range(0, 40, 8)]
    fisher = scipy.stats.combine_pvalues(pieces).pvalue
    assert pickle.loads(pickle.dumps(rule)).run(eeg, 80).p_values[0, 0, -1] == pytest.approx(fisher)


SHORT = {
    "optimal": lambda: al.optimize(al.calibrate(5, 1, 20), spread(1000, 0, 0.2)),
    "anytime": lambda: sequential.anytime(0.5, m_max=40),
    "pocock": lambda: sequential.alpha_spending(5, 1, 40),
    "obrien-fleming": lambda: sequential.alpha_spending(5, 1, 40, shape="obrien-fleming"),
    "scattered": lambda: al.calibrate(5, 1, 40, consecutive=False),
    "convolutional": lambda: sequential.convolutional(8, 5),
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", SHORT)
def test_every_rule_keeps_its_rate_on_the_empty_bins_of_real_eeg(real, name):
    rule, false = SHORT[name](), []
    for recording in map(real, ("nias-50db", "nias-30db")):
        clean = recording.filter(low=30)
        for start in range(0, int(clean.duration), 40):
            false += [*rule.run(clean.crop(start, start + 40), clean.empty_bins()).detected.ravel()]
    assert len(false) > 3500
    assert_rate(false, rule.false_positive_rate())


@pytest.mark.parametrize("name", SHORT)
def test_every_rule_runs_alike_at_once_window_by_window_and_in_an_exam(name):
    rule, tones = SHORT[name](), al.stimulus.TONES
    eeg = Patient(response=2.5, artifacts=0, seed=0).record(
        dict.fromkeys(tones, 50), 40, 250, ["FCz"]
    )
    whole, monitor = rule.run(eeg, eeg.rates), rule.start(eeg.rates, 250)

    def once(tone, channels):
        yield Listen(50, rule)

    exam = al.Exam(Strategy("once", once, detrend=False), 250, ["FCz"])
    for window in eeg.windows().swapaxes(0, 1):
        monitor.feed(window)
        exam.done or exam.feed(window)
    sessions = sorted(exam.sessions, key=lambda session: session.tone.modulation)
    assert whole.done
    assert_array_equal(monitor.outcome.windows, whole.windows)
    assert [s.windows for s in sessions] == whole.windows.ravel().tolist()
    assert [s.detected for s in sessions] == whole.detected.ravel().tolist()
    assert (rule.run(eeg.crop(0, 3), 70).decision == "undecided").all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda p: al.optimize(p, []), "sample of"),
        (lambda p: al.optimize(p, -17), "ratio of powers"),
        (lambda p: al.optimize(p, 50), "misses no response"),
        (lambda p: al.optimize(p, 1e-7), "too weak"),
        (lambda p: al.optimize(p, 0.1, m_max=10), "cannot be below"),
        (lambda p: al.optimize(p, 0.1, absent=50), "from 0 to 1"),
        (lambda p: al.optimize(al.Protocol(5, 1, 9, detector="amsc", channels=2), 1), "Use mmsc"),
        (lambda p: Boundaries([20, 10], 3), "rising"),
        (lambda p: Boundaries([10, 20], [3, 3, 3]), "each of the 2"),
        (lambda p: Boundaries([10, 20], 3, [0, 4]), "at 20 windows"),
        (lambda p: sequential.alpha_spending(5, 1, 9, shape="obf"), "obrien-fleming"),
        (lambda p: sequential.convolutional(10, 5, futility=0.99), "futility"),
        (lambda p: sequential.convolutional(10, 5, detector="lft"), "cannot be split"),
        (lambda p: sequential.e_value(3, 10), "between 0 and 1"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make(al.Protocol(5, 1, 50, 12))
