"""The emulator: fields and their readers, radio media, virtual nodes and boards, faults.

Its modules are internal; programs use `safnet`.
"""

__all__: list[str] = []
