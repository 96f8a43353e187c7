"""The objectives time and fuel."""
