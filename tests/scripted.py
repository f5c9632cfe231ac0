"""Exams whose detections are dictated, and small strategies that finish quickly."""

import numpy as np

import assrlab as al
from assrlab.audiometry import Listen, Session, Strategy

TONE = al.stimulus.TONES[0]
QUICK = al.Protocol(5, 1, 20, ndc=3, alpha=0.001, early_stop=True)


def walk(strategy, answers, seconds=200, tone=TONE, channels=11):
    """Answer a search from {level: detected}, and return its requests and its threshold."""
    search, requests = strategy.search(tone, ["x"] * channels), []
    try:
        request = next(search)
        while True:
            requests.append(request)
            request = search.send(
                Session(tone, request.level, answers[request.level], 1, 0, seconds)
            )
    except StopIteration as end:
        return requests, end.value


def descend(tone, channels):
    threshold = None
    for level in (60, 40, 20):
        if not (yield Listen(level, QUICK, "Down.")).detected:
            break
        threshold = level
    return threshold


def quick(**options):
    return Strategy("descend", descend, **{"channels": ["FCz"]} | options)


def window(exam, responding, rng):
    """White noise, with an unmistakable response to each of `responding`."""
    t = (exam._position + np.arange(exam.samples)) / exam.fs
    noise = rng.standard_normal((len(exam.channel_names), exam.samples)) * 1e-6
    return noise + sum(2e-6 * np.cos(2 * np.pi * tone.modulation * t) for tone in responding)


def run(exam, threshold, seed=0):
    """Feed until done, and return the levels of every window."""
    rng, history = np.random.default_rng(seed), []
    while not exam.done:
        history.append(exam.levels)
        exam.feed(
            window(exam, [t for t, level in exam.levels.items() if level >= threshold(t)], rng)
        )
    return history
