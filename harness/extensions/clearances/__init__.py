"""Answers that a controller could say. The stages are those of docs/extensions/clearances.md."""
