"""From microseconds in each state of a board to joules."""
