"""What every part needs, and nothing about EEG."""
