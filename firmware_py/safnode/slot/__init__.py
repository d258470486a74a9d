"""How a node uses its slots: its configuration, its cells in a step, and time beacons."""
