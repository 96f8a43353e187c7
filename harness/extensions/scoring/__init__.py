"""Somebody's flown tracks, judged beside our own answer. docs/scoring.md explains it."""
