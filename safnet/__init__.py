"""safnet."""
