"""The firmware in real time, on a real radio. docs/testbeds.md describes it."""

from safnode.link.frames import FIRST_REALTIME_KIND

# Kinds of request.
TIME = FIRST_REALTIME_KIND  # the reply is the board's ticks
RADIO = TIME + 1  # open a radio; the reply is how long its calls take
SENSOR = TIME + 2  # take readings from a pin or a function
RUN = TIME + 3  # start the firmware that the session has loaded
REPORT = TIME + 4  # set the clock, if a setting comes with it; the reply is the next records
HALT = TIME + 5  # stop, and power the radio down
