# Not tested on Binder. See docs/teaching.md.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
