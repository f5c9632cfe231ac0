"""Formats that MNE reads."""

from pathlib import Path

import numpy as np

from assrlab.recording import Recording


def read_epochs(path: Path) -> Recording:
    """Lay the trials end to end, each with its own onset."""
    import mne

    epochs = mne.read_epochs(path, verbose="error").pick("eeg")
    trials = epochs.get_data(copy=False)
    onsets = np.arange(len(trials)) * trials.shape[-1]
    return Recording(np.hstack(trials), epochs.info["sfreq"], epochs.ch_names, onsets=onsets)
