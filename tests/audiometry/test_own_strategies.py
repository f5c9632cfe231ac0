"""Strategies written against the public `Conductor` and `Listen`."""

import math
import threading
from concurrent.futures import ProcessPoolExecutor

import pytest
import scripted

import assrlab as al
from assrlab import audiometry, devices
from assrlab.audiometry import Conductor, Listen, Patient, Result, Strategy
from assrlab.stimulus import TONES

CLEAR = Patient([5, 30, 45, math.inf], [45, 5, math.inf, 30], response=60, artifacts=0, seed=1)
EXPECTED = dict(zip(TONES, [20, 60, 40, 20, 60, None, None, 40], strict=True))


class Down(Conductor):
    block = 10

    def __init__(self):
        self.heard = {}

    def begin(self):
        for tone in self.unfinished:
            self.play(tone, 60)

    def update(self):
        for tone, level in self.levels.items():
            if present := self.measure(tone).p_value < 1e-4:
                self.heard[tone] = level
            if present and level > 20:
                self.play(tone, level - 20, "Down.")
            else:
                self.finish(tone, self.heard.get(tone))


class Counting:
    """It would start 20 dB lower for each tone that it has ever seen."""

    def __init__(self):
        self.seen = []

    def __call__(self, tone, channels):
        self.seen.append(tone)
        return (yield Listen(80 - 20 * len(self.seen), scripted.QUICK)).level


@pytest.mark.parametrize("search", [Down, Down()], ids=["class", "object"])
def test_a_joint_strategy_in_a_study_under_its_own_name(search):
    mine, deaf = Strategy("down", search, channels=["FCz"]), Patient(math.inf, math.inf, seed=0)
    with ProcessPoolExecutor(1) as pool:
        tables = [
            audiometry.study([CLEAR, deaf], [mine, scripted.quick()], executor=e)
            for e in (None, pool)
        ]
    assert tables[0].equals(tables[1])
    found = tables[0].fillna({"threshold": 0}).groupby(["strategy", "patient"]).threshold.agg(list)
    assert found["down", 0] == found["descend", 0] == [level or 0 for level in EXPECTED.values()]
    assert found["down", 1] == [0] * 8


def test_a_joint_strategy_live_and_replayed(tmp_path):
    mine = Strategy("down", Down, channels=["FCz"])
    with devices.Emulator(CLEAR, speed=math.inf, seed=0) as device, device.connect() as source:
        live = devices.LiveExam(source, None, mine, folder=tmp_path).start()
        assert live.wait(60)
    assert live.exam.thresholds == EXPECTED
    assert live.exam.results[TONES[5]][:2] == ("no response", 60)
    assert al.open_exam(live.path).replay(mine).to_json() == live.exam.to_json()


@pytest.mark.parametrize(("detector", "names"), [("csm", ["FCz"]), ("mmsc", ["FCz", "Oz"])])
def test_measure_is_detect(detector, names):
    class Once(Down):
        def update(self):
            self.found = self.measure(TONES[0]), self.measure(TONES[0], 40)
            self.finish(TONES[0], Result("heard", 60, "So it seems."))

    Once.detector, patient = detector, Patient(response=4, artifacts=0, seed=3)
    strategy = Strategy("once", Once, tones=TONES[:1], detrend=False)
    found, unplayed = patient.examine(strategy, 250, names).conductor.found
    offline = al.detect(patient.record({TONES[0]: 60}, 10, 250, names), 81, detector)
    expected = [getattr(offline, name).ravel()[0] for name in audiometry.Measurement._fields]
    assert list(found) == pytest.approx(expected, rel=1e-6)
    assert (unplayed.windows, unplayed.p_value) == (0, 1)


def test_a_search_keeps_no_state_from_one_patient_to_the_next():
    strategy = Strategy("counting", Counting(), tones=TONES[:2], channels=["FCz"])
    assert audiometry.study([CLEAR] * 3, strategy).threshold.tolist() == [60, 40] * 3
    strategy.search.lock = threading.Lock()
    with pytest.warns(UserWarning, match="cannot be copied"):
        assert CLEAR.examine(strategy).done


@pytest.mark.parametrize(
    ("update", "error", "message"),
    [
        (lambda self: self.play(TONES[0], 75), ValueError, "75 dB SPL.*not played"),
        (lambda self: self.play(TONES[0], math.nan), ValueError, "finite"),
        (lambda self: self.play(TONES[7], 50), ValueError, "not a tone of this exam"),
        (lambda self: [self.finish(TONES[0], 5) for _ in "ab"], ValueError, "is finished"),
        (lambda self: self.finish(TONES[0], Result("deaf", 0, "")), ValueError, "Unknown status"),
        (lambda self: [self.mute(tone) for tone in TONES], ValueError, "plays no tone"),
        (Conductor.update, NotImplementedError, "needs an update"),
    ],
)
def test_a_faulty_conductor_ends_its_exam_in_silence(update, error, message):
    strategy = Strategy("mine", type("Mine", (Down,), {"update": update}), tones=TONES[:2])
    exam = al.Exam(strategy, 250, ["FCz"])
    with pytest.raises(error, match=message):
        scripted.run(exam, lambda _: 0)
    assert (exam.done, exam.levels) == (True, {})


def test_another_detector_in_the_thesis_exam():
    chosen = audiometry.strategy("zanotelli", detector="msc", extend=False, last_chance=False)
    rule = scripted.walk(chosen, dict.fromkeys((50, 60, 70), False), channels=1)[0][0].rule
    fewer = al.Protocol(10, 1, 300, rule.ndc - 1)
    assert rule.false_positive_rate() <= 0.05 < fewer.false_positive_rate()
    assert (chosen.name, chosen.channels) == ("zanotelli (msc)", ["FCz"])


@pytest.mark.parametrize(
    ("name", "detector"),
    [("zanotelli-fast", "rice"), ("conventional", "mmsc"), ("silva-fast", "hotelling")],
)
def test_the_built_in_strategies_take_a_detector_and_replay_with_it(name, detector, tmp_path):
    strategy = audiometry.strategy(name, detector=detector)
    with devices.Emulator(CLEAR, speed=math.inf, seed=0) as device, device.connect() as source:
        live = devices.LiveExam(source, None, strategy, folder=tmp_path, time_limit=15).start()
        assert live.wait(60)
    again = al.open_exam(live.path).replay()
    assert (live.state, again.method) == ("finished", f"{name} ({detector})")
    assert again.log == live.exam.log
