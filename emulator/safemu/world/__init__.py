"""What befalls a field, whatever was planned: its links, its media, its events and its faults."""
