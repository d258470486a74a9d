"""The rules of the protocol API that are seldom broken. A board loads this only when one may be."""

from safnode.actions import MAX_MESSAGE_BYTES
from safnode.protocol import ContractError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def bad_step(method: str, answer: "Any", earliest: int) -> ContractError:
    if type(answer) is not int:
        return ContractError("%s gave %r, not a step or None" % (method, answer))
    return ContractError(
        "%s asked for step %d, which is past: the earliest is %d" % (method, answer, earliest)
    )


def as_message(message: "Any") -> bytes:
    if not isinstance(message, (bytes, bytearray, memoryview)):
        raise ContractError("send gave %s, not bytes" % type(message).__name__)
    frame = bytes(message)
    if not 0 < len(frame) <= MAX_MESSAGE_BYTES:
        raise ContractError(
            "send gave %d bytes, but a message has 1 to %d" % (len(frame), MAX_MESSAGE_BYTES)
        )
    return frame


def bad_window(step: int, window: "Any") -> ContractError:
    return ContractError(
        "next_listen(%d) gave %r, not None or a window (start, end) that is still to end"
        % (step, window)
    )


def early_send(due: int, sampling_step: int) -> ContractError:
    return ContractError(
        "on_timer brought a send forward to step %d, but neighbours may sleep until "
        "the sampling step %d. Wait for that: step + -step %% node.period_steps. "
        "Or use no timer: name its step in next_send, do its work in send, and return "
        "None there if there is nothing to say" % (due, sampling_step)
    )


def no_send() -> NotImplementedError:
    return NotImplementedError("a protocol whose next_send names a step needs a send method")


def bad_delivery(origin: "Any", step: "Any") -> ValueError:
    return ValueError("deliver(%r, %r) needs a node id and a past step" % (origin, step))


def bad_value(value: "Any") -> ValueError:
    return ValueError("deliver needs a reading as its value, not %r" % (value,))


def bad_announcement(step: "Any") -> ValueError:
    return ValueError("announce(%r) needs the present step or a past one" % (step,))


def bad_output(name: "Any", value: "Any") -> ValueError:
    return ValueError("drive(%r, %r) needs an output's name and an int" % (name, value))
