"""Somebody's flown tracks, judged beside our own answer. docs/extensions/scoring.md explains it."""
