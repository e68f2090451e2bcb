name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - name: Keep the compiled kernels
        uses: actions/cache@v4
        with:
          path: ~/.cache/globalvol
          # Each kernel is stored under the hash of its sources, so an older cache is safe.
          key: kernels-${{ hashFiles('constraints.txt', 'globalvol/kernels/*.py') }}
          restore-keys: kernels-
      - name: Install torch without CUDA, which is several GB
        run: |
          python -m venv .venv
          pipx run uv pip install --python .venv --torch-backend cpu --no-deps \
            --constraint constraints.txt torch
      - run: make test
