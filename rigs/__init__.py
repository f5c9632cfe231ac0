"""A browser, a sound card and a way to run lessons, for tests, benchmarks and scripts alike."""
