"""What the LoRa drivers set where a scenario does not. The gateway reckons with the same."""

# Written out because the SX127x driver leaves the chip's reset values alone, and those are not
# the ones from which it computes airtime: no CRC, and a shorter preamble.
MODULATION = {"sf": 7, "bw": "125", "coding_rate": 5, "preamble_len": 8}
OUTPUT_DBM = {"sx1262": 0, "sx1276": 13}  # as in their profiles
