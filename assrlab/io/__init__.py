"""Readers of EEG files. Each returns a `Recording` in volts."""
