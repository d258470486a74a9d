"""One random generator for every interpreter: Doty-Humphrey's SFC with 16-bit words.

No value outgrows a 31-bit small int, so a board neither allocates nor needs floats for it.
"""

# Each use has its own stream, so that a scheduler's coins never shift the protocol's.
PROTOCOL_STREAM = 0
BACKOFF_STREAM = 1
BUILD_STREAM = 2


class Random:
    """A stream of numbers that depends only on its keys, which are non-negative integers."""

    __slots__ = ("_a", "_b", "_c", "_count", "_keys")

    def __init__(self, *keys: int) -> None:
        self._keys = keys  # mixed in at the first draw, since most nodes never draw

    def getrandbits(self, bits: int) -> int:
        if self._keys:
            self._mix_keys()
        value = 0
        while bits > 0:
            taken = min(bits, 16)
            value = value << taken | self._word() >> 16 - taken
            bits -= taken
        return value

    def randrange(self, stop: int) -> int:
        """An integer from 0 to stop - 1, each as likely as the next."""
        if stop < 1:
            raise ValueError("randrange needs a limit of at least 1")
        bits = 0
        while stop - 1 >> bits:
            bits += 1
        while True:
            value = self.getrandbits(bits)
            if value < stop:
                return value

    def _mix_keys(self) -> None:
        self._a, self._b, self._c, self._count = 0x243F, 0x6A88, 0x85A3, 1
        for key in self._keys:
            while True:
                # The top bit says that more of this key follows, so no two key lists look alike.
                self._a ^= key & 0x7FFF | (0x8000 if key > 0x7FFF else 0)
                for _ in range(4):
                    self._word()
                key >>= 15
                if key <= 0:
                    break
        self._keys = ()
        for _ in range(8):
            self._word()

    def _word(self) -> int:
        b, c = self._b, self._c
        word = self._a + b + self._count & 0xFFFF
        self._count = self._count + 1 & 0xFFFF
        self._a = b ^ b >> 5
        self._b = c * 9 & 0xFFFF
        self._c = (c << 6 | c >> 10) + word & 0xFFFF
        return word
