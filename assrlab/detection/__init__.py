"""Statistics, their null distributions, and single tests. `assrlab` exports the public names."""
