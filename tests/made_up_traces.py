"""Run folders, and the power traces that a node with known currents would leave."""

import json

import numpy as np

from safgate.energy.profiles import load_profile, write_profile

TX_MA, RX_MA, SLEEP_MA, IDLE_MA = 21.0, 15.5, 0.05, 3.0


def saf_like_spells(seed, slots=4096):
    """(slot, slots, stride, op): two listens an epoch, and now and then a busy epoch."""
    random, spells = np.random.default_rng(seed), []
    for epoch in range(0, slots, 256):
        spells += [(epoch + 3, 1, 1, "rx"), (epoch + 20, 1, 1, "rx")]
        if random.random() < 0.3 or epoch == 1024:
            start = epoch + int(random.integers(30, 100))
            spells += [(start, 12, 4, "rx"), (start + 48, 1, 1, "tx"), (start + 49, 5, 1, "rx")]
            spells += [(start + 70, 3, 9, "tx")]
    return spells


def write_run(folder, spells_by_node, radio="cc2420", schedule="saf"):
    profile = load_profile(radio)
    (folder / schedule).mkdir(parents=True)
    write_profile(profile, folder / "radio.toml")
    summary = {"format": 1, "radio": {"name": profile.name, "slot_us": profile.slot_us}}
    (folder / "summary.json").write_text(json.dumps(summary))
    rows = [
        f"{node},{slot},{slots},{op},protocol,{stride}\n"
        for node, spells in spells_by_node.items()
        for slot, slots, stride, op in spells
    ]
    (folder / schedule / "radio.csv").write_text(
        "node,slot,slots,op,purpose,stride\n" + "".join(rows)
    )
    return profile


def made_up_current(spells, profile, time_s, wake_ma=SLEEP_MA, silent_share=0):
    """The current in mA at each time from the start of slot 0."""
    ma, off_since = np.full(len(time_s), SLEEP_MA), -np.inf
    slot_s, random = profile.slot_us / 1e6, np.random.default_rng(0)

    def draw(start, end, value):
        ma[slice(*np.searchsorted(time_s, [start * slot_s, end * slot_s]))] = value

    on = [(at + index * stride, op) for at, count, stride, op in spells for index in range(count)]
    for slot, op in sorted(on):
        if slot - off_since >= profile.layout.wake_slots:
            draw(slot - profile.wake_us / profile.slot_us, slot, wake_ma)
        else:
            draw(off_since, slot, IDLE_MA)
        draw(slot, slot + 1, TX_MA if op == "tx" else RX_MA)
        if op == "rx" and random.random() < silent_share:
            draw(slot + (profile.guard_us + profile.detect_us) / profile.slot_us, slot + 1, IDLE_MA)
        off_since = slot + 1
    return ma


def write_trace(path, time_s, ma):
    """As a PPK2 exports it."""
    rows = map("{:.4f},{:.3f}\n".format, (1e3 * time_s).tolist(), (1e3 * ma).tolist())
    path.write_text("Timestamp(ms),Current(uA)\n" + "".join(rows))
    return path
