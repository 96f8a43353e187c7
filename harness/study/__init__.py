"""Many runs: a grid of instances and strategies, and what it says of the paper."""
