name: Wheels

on:
  push:
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, macos-15-intel, windows-latest]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --out dist
          manylinux: "2014"
      - name: Run the README's first example on the oldest Python
        run: &smoke-test |
          python -m pip install --only-binary :all: dist/*.whl
          python -I .ci/first_example.py
      - uses: actions/setup-python@v6
        with:
          python-version: "3.x"
      - name: Run it from the same wheel on the newest Python
        run: *smoke-test
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.runner }}
          path: dist

  sdist:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - name: Build the sdist and run the README's first example
        run: |
          python -m pip install dist/*.tar.gz
          python -I .ci/first_example.py
      - uses: actions/upload-artifact@v4
        with:
          name: sdist
          path: dist
