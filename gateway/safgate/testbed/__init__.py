"""The gateway's side of a testbed: boards with real radios, kept in step and listened to."""
