# This runs a stranger's code, so it has a read-only token and no secrets. Never make it pull_request_target.
name: leaderboards

on:
  pull_request:
    paths: ["leaderboards/**"]

permissions:
  contents: read

jobs:
  verify:
    runs-on: ubuntu-latest
    timeout-minutes: 180
    env:
      EXTRAS: entries # no torch
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 2
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Check the tables against the records, and verify a sample
        run: scripts/test tests/leaderboard/test_published.py
      - name: Verify the entries that this pull request changes
        run: .github/verify-changes HEAD^
