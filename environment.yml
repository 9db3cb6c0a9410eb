# The dependencies are in pyproject.toml, and their versions in requirements.lock.
name: rebatelab
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15  # the locked cvxpy has no wheel for a later one
  - pip
  - pip:
      - -c requirements.lock
      - -e .
