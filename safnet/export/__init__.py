"""A stored run in the formats of other tools. Each export is a stream of bytes."""
