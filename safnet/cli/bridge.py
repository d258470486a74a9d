"""safnet bridge: put this host's serial boards on a broker."""

import signal
import time
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Annotated

import typer

from safnet.cli._options import BaudRate, CaFile, Ports, argument, option, switch

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def bridge(
    broker: Annotated[
        str,
        argument(
            None,
            "mqtt://[USER@]HOST:PORT, or mqtts://. The password comes from SAFNET_MQTT_PASSWORD.",
        ),
    ],
    ports: Ports,
    embedded_broker: Annotated[
        bool, switch("--embedded-broker", "Serve that address too.")
    ] = False,
    tls_ca_file: CaFile = "",
    tls_cert_file: Annotated[str, option("FILE", "If the broker asks.")] = "",
    tls_key_file: Annotated[str, option("FILE", "That one's key.")] = "",
    baud_rate: BaudRate = 115_200,
) -> None:
    """Put this host's serial boards on an MQTT broker, until Ctrl-C."""
    from safgate.boards import broker as embedded
    from safgate.boards.bridge import Bridge
    from safgate.boards.settings import LinkSettings
    from safnet.running.boards import addresses_on, named_ports, open_serial

    names, urls = zip(*named_ports(ports), strict=True)
    addresses = addresses_on(broker, names)
    settings = LinkSettings(
        baud_rate=baud_rate,
        tls_ca_file=tls_ca_file,
        tls_cert_file=tls_cert_file,
        tls_key_file=tls_key_file,
    )
    for number in _STOP_SIGNALS:
        signal.signal(number, _stop)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if embedded_broker:
            stack.enter_context(embedded.embedded_broker(addresses[0]))
        for url, address in zip(urls, addresses, strict=True):
            wire = stack.enter_context(closing(open_serial(url, url, settings, stack)))
            notice = partial(_say, f"{broker.rstrip('/')}/{address.name}")
            stack.enter_context(closing(Bridge(wire, address, settings, notice)))
        while True:
            time.sleep(1)


def _stop(*_: object) -> None:
    """Once only: a second signal would cut the closing short."""
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: None)
    raise KeyboardInterrupt


def _say(board: str, text: str) -> None:
    typer.echo(f"{board}: {text}")
