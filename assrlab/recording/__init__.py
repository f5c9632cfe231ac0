"""EEG in memory: its channels, events, windows, filters and Fourier coefficients."""

from assrlab.recording.recording import Recording

__all__ = ["Recording"]
