"""From windows of EEG at known levels to thresholds, and to whatever could be passing for them."""
