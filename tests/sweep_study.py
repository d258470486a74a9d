"""A small study that uses every kind of file, and a protocol that tests can hold up or break."""

import csv
import time

from safgate.energy.profiles import load_profile, write_profile

# With the parameter `trace`, a folder, each run leaves its process id in the file run-TAG there,
# and waits for as long as hold-TAG exists.
PROTOCOL = """
import os, pathlib, time
from safnode.protocols.alarm import Alarm

class Mine(Alarm):
    traced = False

    def __init__(self, node):
        super().__init__(node)
        tag, trace = node.params.get("Tag"), node.params.get("trace")
        if trace and not Mine.traced:
            Mine.traced = True
            with pathlib.Path(trace, f"run-{tag}").open("a") as file:
                print(os.getpid(), file=file)
            while pathlib.Path(trace, f"hold-{tag}").exists():
                time.sleep(0.02)
            if pathlib.Path(trace, f"break-{tag}").exists():
                raise ValueError("=broken on purpose")
        if tag == "fatal":
            os._exit(1)
"""
SCENARIO = """
topology = "field.csv"
range = 12
protocol = "mine.py:Mine"
events = "events.csv"
radio = "radio.toml"
plan = "plan.toml"
steps = 256
period = 32
"""


def write_study(folder, more=""):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "field.csv").write_text("id,x,y\n0,0,0\n1,10,0\n2,20,0\n3,30,0\n")
    (folder / "mine.py").write_text(PROTOCOL)
    (folder / "events.csv").write_text("step,node,value\n5,0,500\n70,2,500\n")
    (folder / "plan.toml").write_text("[[levels]]\nepoch = 16\n")
    write_profile(load_profile("nrf52840"), folder / "radio.toml")
    (folder / "study.toml").write_text(SCENARIO + more)
    return folder / "study.toml"


def read_table(folder):
    with (folder / "results.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def tags_in(folder):
    """Those that have rows so far."""
    exists = (folder / "results.csv").exists()
    return {row["params.Tag"] for row in read_table(folder)} if exists else set()


def wait_for(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.02)
    return found
