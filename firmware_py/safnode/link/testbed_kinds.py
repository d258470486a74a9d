"""The kinds of request that a testbed adds to the link. A board loads them only when asked."""

from safnode.link.frames import FIRST_REALTIME_KIND

TIME = FIRST_REALTIME_KIND  # the reply is the board's ticks
RADIO = TIME + 1  # open a radio
MEASURE = TIME + 2  # the reply is how long the board and its radio take for things
SENSOR = TIME + 3  # take readings from a pin or a function
ARM = TIME + 4  # get the session's firmware ready; it starts once its clock is set
REPORT = TIME + 5  # set the clock, if a setting comes with it; the reply is the next records
HALT = TIME + 6  # stop, and power the radio down
STORE = TIME + 7  # keep a request in flash, for a detached life; with none, forget all
DETACH = TIME + 8  # keep this sync configuration too, and begin that life

# A detached board takes only these.
# FOLLOW offers the gateway's time; the reply is who it is, and its latest notes. If the bytes that
# were taken from the spool follow the time, so do its next lines, those dropped, and the slot.
FOLLOW = TIME + 9
METER = TIME + 10  # save; the reply is the meter
LOG = TIME + 11  # the reply is a piece of the log
RELEASE = TIME + 12  # forget the run, and be attached again
MAIL = TIME + 13  # the orders of the manager; the reply is the mails for it, each with its length

CHECK = TIME + 14  # of an attached board that keeps time over the air: the reply is that time
TRY_SENSOR = TIME + 15  # read one once; the reply is the names of its numbers
