"""Have the kernel keep this process, and all that it starts, from changing any file.

MicroPython's Unix port can mount the host's root and call a shell, so hiding those is not enough.
Descriptors that are already open, sockets and reading all go on working.
"""

import ctypes
import os
import platform
import socket
import struct
import sys

# Linux: the system calls that stay, by number on x86-64 and on Arm64. All others fail with EPERM.
_HARMLESS_CALLS = {
    "descriptors": (
        (0, 1, 3, 5, 7, 8, 16, 17, 18, 19, 20, 23, 72, 74, 75, 270, 271),
        (25, 29, 57, 62, 63, 64, 65, 66, 67, 68, 72, 73, 80, 82, 83),
    ),
    "looking at files": (
        (4, 6, 21, 79, 89, 217, 262, 267, 269, 332),
        (17, 48, 61, 78, 79, 291),
    ),
    "memory": ((9, 10, 11, 12, 25, 28), (214, 215, 216, 222, 226, 233)),
    "signals": ((13, 14, 15, 131, 219, 234), (128, 131, 132, 134, 135, 139)),
    "time": ((24, 35, 96, 201, 228, 230), (101, 113, 115, 124, 169)),
    "sockets": (
        (42, 43, 44, 45, 46, 47, 48, 49, 50, 51, 52, 54, 55, 288, 307),
        (200, 201, 202, 203, 204, 205, 206, 207, 208, 209, 210, 211, 212, 242, 269),
    ),
    "threads": (
        (39, 56, 60, 186, 202, 231, 273, 334, 435),
        (93, 94, 98, 99, 172, 178, 220, 293, 435),
    ),
    "randomness": ((318,), (278,)),
    # By descriptor, as `become` does. A shell is started by its path, which stays refused.
    "starting": ((158, 218, 322), (96, 281)),
}
# By machine: its column above, the kernel's name for it, and the numbers of socket and openat.
_MACHINES = {"x86_64": (0, 0xC000003E, 41, 257), "aarch64": (1, 0xC00000B7, 198, 56)}
_WRITING_FLAGS = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC

# Classic BPF, and where a filter finds things in the kernel's `struct seccomp_data`.
_LOAD, _IF_EQUAL, _IF_ANY_BIT, _RETURN = 0x20, 0x15, 0x45, 0x06
_NUMBER, _ARCHITECTURE, _FIRST_ARGUMENT, _THIRD_ARGUMENT = 0, 4, 16, 32
_ALLOW, _REFUSE = (_RETURN, 0, 0, 0x7FFF0000), (_RETURN, 0, 0, 0x00050001)
_PR_SET_SECCOMP, _PR_SET_NO_NEW_PRIVS, _SECCOMP_MODE_FILTER = 22, 38, 2


def confine() -> None:
    """Raises OSError where that cannot be done."""
    libc = ctypes.CDLL(None, use_errno=True)
    if sys.platform == "darwin":
        profile = b"(version 1) (allow default) (deny file-write*)"
        failed = libc.sandbox_init(profile, ctypes.c_uint64(0), ctypes.byref(ctypes.c_char_p()))
    elif sys.platform == "linux" and platform.machine() in _MACHINES:
        rules = _rules(*_MACHINES[platform.machine()])
        code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *rule) for rule in rules))
        program = struct.pack("HP", len(rules), ctypes.addressof(code))
        failed = libc.prctl(_PR_SET_NO_NEW_PRIVS, *map(ctypes.c_ulong, (1, 0, 0, 0)))
        failed = failed or libc.prctl(_PR_SET_SECCOMP, _SECCOMP_MODE_FILTER, program)
    else:
        failed = True
    if failed:
        raise OSError("this system cannot keep a virtual board away from the host's files")


def _rules(
    column: int, architecture: int, socket_call: int, openat_call: int
) -> list[tuple[int, int, int, int]]:
    """Each is (operation, how many to skip if true, how many if false, operand)."""
    rules = [(_LOAD, 0, 0, _ARCHITECTURE), (_IF_EQUAL, 1, 0, architecture), _REFUSE]
    rules.append((_LOAD, 0, 0, _NUMBER))
    for numbers in _HARMLESS_CALLS.values():
        for number in numbers[column]:
            rules += [(_IF_EQUAL, 0, 1, number), _ALLOW]
    for number, argument, is_harmful in (
        (openat_call, _THIRD_ARGUMENT, (_IF_ANY_BIT, 0, 1, _WRITING_FLAGS)),
        # Binding a Unix socket makes a file.
        (socket_call, _FIRST_ARGUMENT, (_IF_EQUAL, 0, 1, socket.AF_UNIX)),
    ):
        rules += [(_IF_EQUAL, 0, 4, number), (_LOAD, 0, 0, argument), is_harmful, _REFUSE, _ALLOW]
    return [*rules, _REFUSE]
