"""The objectives time, fuel and fewest changes."""
