"""What befalls a field, whatever was planned: its links, its events and its faults."""
