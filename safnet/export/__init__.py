"""A stored run in the formats of other tools. Each export is a stream of bytes."""

from safnet.export.pcapng import pcapng
from safnet.export.perfetto import perfetto

__all__ = ["pcapng", "perfetto"]
