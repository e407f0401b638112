# conda env create --file environment.yml && conda activate indextrack
name: indextrack
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - charset-normalizer>=3.3
  - cloudpickle>=3.0
  - hatchling
  - ipykernel
  - joblib>=1.6
  - jupyter-book>=1.0.4,<2
  - jupyterlab
  - jupytext
  - lazy-loader>=0.4
  - matplotlib-base>=3.8
  - nbval
  - numba>=0.62
  - numpy>=1.26
  - openpyxl>=3.1
  - osqp>=1.0
  - pandas>=2.2
  - papermill
  - plotly
  - psutil>=5.9
  - pytest>=9
  - scipy>=1.15
  - seaborn-base>=0.13
  - sphinx-reredirects
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - yfinance>=1.2
  - pip
  - pip:
      - --editable .[book]
