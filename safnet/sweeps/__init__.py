"""Sweeps: one scenario over seeds and settings. The way in is `safnet.sweep`."""
