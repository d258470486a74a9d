"""The node program of each schedule."""
