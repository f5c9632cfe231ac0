"""From detections to an audiogram: the exam, its strategies, and a virtual patient."""

from assrlab.audiometry._montage import MissingChannelsError
from assrlab.audiometry.behavioural import HughsonWestlake
from assrlab.audiometry.catalogue import STRATEGIES, strategy
from assrlab.audiometry.cohorts import HEARING, cohort, published, stored_study, study, summary
from assrlab.audiometry.exam import Exam
from assrlab.audiometry.findings import Drift, Entry, Findings, Result, Session
from assrlab.audiometry.hearing_level import Scale
from assrlab.audiometry.patient import Patient
from assrlab.audiometry.recorded import estimate
from assrlab.audiometry.search import Listen, Strategy

__all__ = [
    "HEARING",
    "STRATEGIES",
    "Drift",
    "Entry",
    "Exam",
    "Findings",
    "HughsonWestlake",
    "Listen",
    "MissingChannelsError",
    "Patient",
    "Result",
    "Scale",
    "Session",
    "Strategy",
    "cohort",
    "estimate",
    "published",
    "stored_study",
    "strategy",
    "study",
    "summary",
]
