"""What MicroPython's integers lack."""


def bit_length(value: int) -> int:
    bits = 0
    while value >> bits:
        bits += 1
    return bits
