# For conda and Binder. The dependencies come from pyproject.toml.
name: espp
channels:
  - conda-forge
dependencies:
  # Binder reads the version only from this form.
  - python=3.12
  - pip
  - pip:
      - -e .
