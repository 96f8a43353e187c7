"""From a request to replan, to trajectory.dat, and back to positions."""
