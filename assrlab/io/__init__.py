"""Readers of EEG files. Each returns a `Recording` in volts; `assrlab.read` chooses among them."""
