"""This board's place on the virtual air, as the host wrote it down."""

import json

with open(__file__.rsplit("/", 1)[0] + "/place.json") as _file:  # noqa: PTH123
    PLACE = json.load(_file)
