"""Stand-ins for a board's radio modules. They run on its MicroPython, not on the host.

Each has the calls that a driver may reach, with the limits and the errors of the real one.
"""
