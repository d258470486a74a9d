"""The gateway: the slot loop, the meter, the planner, links to boards and power traces.

Its modules are internal; programs use `safnet`.
"""

__all__: list[str] = []
