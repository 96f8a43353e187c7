"""Files in, and files out. docs/formats.md describes them."""
