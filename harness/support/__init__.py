"""What the rest stands on: files, templates, packaged data, and small helpers."""
