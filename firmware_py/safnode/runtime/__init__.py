"""What calls a protocol: the firmware around it, its readings, its timers and its contract."""
