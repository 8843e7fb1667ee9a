name: ci

on:
  push:
    branches: [main]
  pull_request:
    paths-ignore: ["leaderboards/**"] # entries have their own workflow, which installs no torch

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    env:
      REPOSITORY_URL: ${{ github.server_url }}/${{ github.repository }}/blob/main
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/run
      - uses: actions/upload-artifact@v4
        with:
          name: manual
          path: build/manual
