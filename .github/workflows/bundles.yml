# This workflow has never been run, and the Windows and macOS bundles are untested.
name: Bundles

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  bundle:
    strategy:
      fail-fast: false
      matrix:
        include:
          # A Linux bundle needs a C library at least as new as the one that it was built on.
          - { system: ubuntu-22.04, product: pkviewer, program: pkviewer/pkviewer }
          - { system: windows-latest, product: pkviewer, program: pkviewer/pkviewer.exe }
          - { system: macos-latest, product: pkviewer.app, program: pkviewer.app/Contents/MacOS/pkviewer }
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install the libraries that Qt needs, for the bundle to take in
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update
          sudo apt-get install -y libdbus-1-3 libegl1 libfontconfig1 libgl1 libxcb-cursor0 libxcb-icccm4 \
            libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 libxcb-xkb1 \
            libxkbcommon-x11-0
      - run: python packaging/build_bundle.py
      - name: Reconstruct, draw a figure and run a batch
        run: |
          dist/${{ matrix.program }} run sample:cells --export figure.pdf
          dist/${{ matrix.program }} batch sample:cells sample:galaxy --workers 2 -o results
      # An artifact alone would lose links and the right to execute.
      - run: tar -czf pkviewer-${{ runner.os }}.tar.gz -C dist ${{ matrix.product }}
      - uses: actions/upload-artifact@v4
        with:
          name: pkviewer-${{ runner.os }}
          path: pkviewer-${{ runner.os }}.tar.gz
