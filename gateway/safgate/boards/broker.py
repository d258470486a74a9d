"""The embedded broker: amqtt, in a process of its own that ends when its starter does.

Whoever can publish to a board can run code on it. So this listens only at the address that it is
given, and beyond loopback only with a password.
"""

import ipaddress
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from safgate.boards.address import Address
from safgate.boards.settings import PASSWORD_VARIABLE
from safgate.errors import InputError, import_extra


@contextmanager
def embedded_broker(address: Address) -> Iterator[None]:
    check_servable(address)
    import_extra("amqtt", "broker")
    orders = {"bind": address.host_and_port, "user": address.user, "password": address.password}
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "safgate.boards.broker_process"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        start_new_session=True,  # so that it outlasts a Ctrl-C until its clients have left
    ) as process:
        assert process.stdin
        assert process.stdout
        print(json.dumps(orders), file=process.stdin, flush=True)
        answer = process.stdout.readline().strip()
        if answer != "ready":
            raise InputError(
                f"the embedded broker cannot serve {address.host_and_port}: {answer or 'it died'}"
            )
        yield


def check_servable(address: Address) -> None:
    if address.is_secure:
        raise InputError("the embedded broker has no TLS: use mqtt://, or a broker of your own")
    if not _is_loopback(address.host) and not address.password:
        raise InputError(
            f"anyone who reaches {address.host} could run code on the boards: name a user, as in "
            f"mqtt://USER@{address.host_and_port}, and set {PASSWORD_VARIABLE}"
        )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
