# A user's install on each system. The whole suite needs fork and POSIX signals, so test.yml runs it.
name: platforms

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tutorials:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest] # macos-latest is Apple silicon
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - name: Check files out byte for byte, since stored examples have checksums
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install, with torch for the CPU
        run: |
          pipx run uv pip install --system --torch-backend cpu --constraint constraints.txt \
            . hypothesis pytest
      - run: globalvol --help
      - name: Run the tutorials, and compare the figures that they print
        run: pytest -q tests/docs/test_examples.py -k "test_the_examples_run and (tutorial or arch)"
      - name: Open the stored formats
        run: pytest -q tests/formats
