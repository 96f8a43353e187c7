"""Engines read trajectory.mod and trajectory.dat, and run a solver on them."""
