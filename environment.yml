# From this folder: conda env create -f environment.yml && conda activate assrlab && assrlab
name: assrlab
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - .[samples]
