# Builds and tests the wheels and the programs for each system, and keeps them as artifacts. It publishes nothing.
#
# It is checked with actionlint, and has never been run.
name: release

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    name: ${{ matrix.target }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        include:
          - { target: x86_64-unknown-linux-gnu, runner: ubuntu-22.04 }
          - { target: aarch64-unknown-linux-gnu, runner: ubuntu-22.04-arm }
          - { target: x86_64-apple-darwin, runner: macos-15-intel }
          - { target: aarch64-apple-darwin, runner: macos-15 }
          - { target: x86_64-pc-windows-msvc, runner: windows-2025 }
    env:
      TARGET: ${{ matrix.target }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Install the tools
        run: |
          rustup toolchain install stable --profile minimal
          rustup default stable
          pip install maturin ziglang
      - name: Test
        run: cargo test --locked
      - name: Build the programs
        run: |
          cargo install --locked --path tools --root installed
          mkdir dist
          cp README.md LICENSE-* installed/bin
          tar -czf "dist/hrnn-$TARGET.tar.gz" -C installed/bin .
      - name: Build the wheel
        run: |
          # Zig links against an old glibc, so that the wheel runs on old systems too.
          flags=(--release --locked --manifest-path python/Cargo.toml --out dist)
          if [[ $RUNNER_OS == Linux ]]; then flags+=(--zig --compatibility manylinux2014); fi
          maturin build "${flags[@]}"
      - name: Run both
        run: |
          installed/bin/hrnn demo
          pip install dist/*.whl
          hrnn demo
          python -m hrnn --version
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: dist
          if-no-files-found: error

  source:
    runs-on: ubuntu-22.04
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: pipx run maturin sdist --manifest-path python/Cargo.toml --out dist
      - uses: actions/upload-artifact@v4
        with:
          name: source
          path: dist
          if-no-files-found: error
