# Builds the archive for each system, and plays its plugin there. A version tag also drafts a
# release with them.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  # A program needs about as new a glibc as it was built with, so this is built on Debian 12.
  debian:
    runs-on: ubuntu-24.04
    container: rust:1.95-bookworm
    steps:
      - uses: actions/checkout@v5
      - run: apt-get update && apt-get install --yes gcc-mingw-w64-x86-64-win32
      - run: rustup target add x86_64-pc-windows-gnu
      # Loads the built plugin and fails unless it cancels the echo.
      - run: cargo xtask demo
      - run: cargo xtask dist
      - run: cargo xtask dist --target x86_64-pc-windows-gnu
      - uses: actions/upload-artifact@v5
        with:
          name: debian
          path: target/dist/

  windows:
    needs: debian
    runs-on: windows-latest
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
      - uses: actions/download-artifact@v5
        with:
          name: debian
      - run: rustup toolchain install 1.95 --profile minimal
      - run: rustup default 1.95
      - run: 7z x anecho-*.zip && mv anecho-*/ unpacked
      - run: unpacked/anecho.exe --version
      - run: cargo xtask demo --clap unpacked/Anecho.clap
      # The archive is MinGW's build, which no other job tests on Windows. It has no faults to inject.
      - run: ANECHO_BUNDLES="$(pwd -W)/unpacked" cargo test --locked -p anecho-host -- --skip a_panic

  macos:
    runs-on: macos-latest
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install 1.95 --profile minimal --target x86_64-apple-darwin
      - run: rustup default 1.95
      - run: cargo xtask dist --target universal-apple-darwin
      - run: mkdir unpacked && tar xf target/dist/*.tar.gz -C unpacked --strip-components 1
      - name: Check that each file serves both processors and is signed
        working-directory: unpacked
        run: |
          for file in anecho Anecho.{clap,vst3}/Contents/MacOS/Anecho; do
            lipo "$file" -verify_arch arm64 x86_64
          done
          codesign --verify --strict --all-architectures anecho Anecho.clap *.vst3
      - run: cargo xtask demo --clap unpacked/Anecho.clap
      - uses: actions/upload-artifact@v5
        with:
          name: macos
          path: target/dist/

  draft:
    if: github.ref_type == 'tag'
    needs: [debian, windows, macos]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
