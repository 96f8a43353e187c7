"""From a file's text to rows of numbers. A new source of recordings goes in `sources`."""
