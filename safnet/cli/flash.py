"""safnet flash: put the firmware on boards."""

from typing import Annotated, Any

import typer

from safnet.cli._options import BaudRate, CaFile, Ports, option, switch


def flash(
    ports: Ports,
    broker: Annotated[
        str,
        option(
            "URL",
            "Have each board join mqtt://[USER@]HOST:PORT under its NAME; 'none' undoes that. "
            "The password comes from SAFNET_MQTT_PASSWORD.",
        ),
    ] = "",
    wifi: Annotated[
        str, option("SSID", "The network; its password comes from SAFNET_WIFI_PASSWORD.")
    ] = "",
    tls_ca_file: CaFile = "",
    source: Annotated[bool, switch("--source", "Copy source, not .mpy.")] = False,
    baud_rate: BaudRate = 115_200,
) -> None:
    """Put the firmware on boards that have MicroPython."""
    from concurrent.futures import ThreadPoolExecutor
    from contextlib import ExitStack

    from safgate.boards import flash as flashing
    from safgate.boards.settings import LinkSettings
    from safnet.running.boards import named_ports, plug_in, raise_together

    names, urls = zip(*named_ports(ports), strict=True)
    networks = _networks(names, broker, wifi, tls_ca_file)
    settings = LinkSettings(baud_rate=baud_rate)

    def flash_one(url: str, network: dict[str, Any] | None) -> None:
        with ExitStack() as stack:
            port = plug_in(url, stack)
            done = flashing.flash(port, settings, name=url, network=network, compiles=not source)
        typer.echo(f"{url}: {done}")

    with ThreadPoolExecutor(len(urls)) as pool:
        jobs = [pool.submit(flash_one, *job) for job in zip(urls, networks, strict=True)]
    raise_together([job.exception() for job in jobs])


def _networks(
    names: tuple[str, ...], broker: str, wifi: str, ca_file: str
) -> list[dict[str, Any] | None]:
    from safgate.boards.wifi import network_settings
    from safgate.errors import InputError
    from safnet.running.boards import addresses_on

    if broker not in ("", "none"):
        return [network_settings(each, wifi, ca_file) for each in addresses_on(broker, names)]
    if wifi or ca_file:
        raise InputError("--wifi and --tls-ca-file need --broker")
    return [{} if broker else None for _ in names]
