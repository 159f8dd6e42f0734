# For conda and Binder. The dependencies come from pyproject.toml.
name: espp
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - -e .
