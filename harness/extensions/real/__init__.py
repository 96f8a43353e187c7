"""The real and the drone rules, and the search that they and weather need."""
