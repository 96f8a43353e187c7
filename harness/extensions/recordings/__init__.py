"""From rows of latitudes and longitudes to flights on a plane."""
