name: Newest dependencies

# GitHub disables this workflow after 60 days without activity in a public repository.
# `gh workflow enable weekly.yml` starts it again.
on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.x"
      - run: python -m pip install uv && make pins
      - run: bash .ci/run
      - run: make book
