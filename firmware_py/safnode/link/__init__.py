"""The link between a board and the gateway. docs/link.md describes it."""

VERSION = "0.1.0"  # of the firmware: the release of safnet that it belongs to
