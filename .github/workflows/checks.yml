# Runs the checks on Linux, and the tests on Windows and macOS themselves.
name: Checks

on:
  push:
  pull_request:

permissions:
  contents: read

concurrency:
  group: checks-${{ github.ref }}
  cancel-in-progress: true

jobs:
  debian:
    strategy:
      fail-fast: false
      matrix:
        script: [.ci/run, .ci/systems macos windows]
    runs-on: ubuntu-24.04
    container: rust:1.95-bookworm
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
      # A test installs from this checkout, which belongs to a user outside the container.
      - run: git config --global --add safe.directory '*'
      - run: apt-get update && apt-get install --yes python3-venv
      - run: rustup component add clippy rustfmt
      - run: ${{ matrix.script }}

  # The Macs of this label have ARM processors, so the engine's tests run on real NEON.
  native:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install 1.95 --profile minimal
      - run: rustup default 1.95
      - run: cargo test --locked --workspace --no-fail-fast
