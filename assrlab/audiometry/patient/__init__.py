"""A virtual patient: an audiogram, and the EEG that goes with it."""

from assrlab.audiometry.patient.electrodes import Electrodes
from assrlab.audiometry.patient.patient import MONTAGE, Patient

__all__ = ["MONTAGE", "Electrodes", "Patient"]
