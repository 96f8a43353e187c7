"""`minsep bench`."""
