# The dependencies are in pyproject.toml, and their versions in requirements.lock.
name: rebatelab
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - -c requirements.lock
      - -e .
