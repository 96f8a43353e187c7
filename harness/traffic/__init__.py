"""What is to be resolved: tracks, weather, and the settings of a scenario."""
