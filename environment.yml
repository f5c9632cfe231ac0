# From this folder: conda env create -f environment.yml && conda activate assrlab && assrlab
# tests/test_install.py keeps it in step with pyproject.toml.
name: assrlab
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.15
  - anywidget>=0.9.18
  - babel>=2.14
  - cloudpickle>=2.2
  - filelock>=3.12
  - h5py>=3.11
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jupyter_server>=2.14
  - jupyterlab>=4.2
  - latex2mathml>=3.77
  - loky>=3.4
  - matplotlib-base>=3.10
  - mistune>=3.0
  - mne-base>=1.10
  - nbval>=0.11
  - numba>=0.60
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - pillow>=10.1
  - pooch>=1.8
  - portaudio
  - psutil>=5.9
  - pymatreader>=1.0
  - pyserial>=3.5
  - python-sounddevice>=0.5
  - scipy>=1.15
  - tqdm>=4.66
  - voila
  - pip
  - pip:
      # conda-forge's is too old, and is there for what it needs.
      - voila>=0.5.13,<0.6
      # These come from PyPI.
      - pyxdf>=1.17
      - ziamath>=0.10
      - .[samples]
