"""The gateway's end of the link to boards: wires, requests, replay, flashing and the bridge."""
