name: Containers

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
    paths:
      - .dockerignore
      - .github/workflows/containers.yml
      - containers/**
      - engine/**
      - pyproject.toml
      - setup.py
  workflow_dispatch:

permissions:
  contents: read

jobs:
  image:
    name: Build and test the ${{ matrix.variant }} image
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        variant: [cpu, cuda]
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - name: Make room for the CUDA libraries
        if: matrix.variant == 'cuda'
        run: sudo rm -rf /usr/share/dotnet /usr/local/lib/android /opt/ghc
      # The runner has no GPU, so the CUDA image is tested on its fall-back to the CPU.
      - name: Build the image, and run the main job in it
        run: containers/test.sh "$VARIANT"
        env:
          VARIANT: ${{ matrix.variant }}
          LIMEN_CONTAINER_ENGINE: docker
