# A thin wrapper: conda supplies Python, and pip installs the same pins as `make read` does.
name: kernelcore
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
