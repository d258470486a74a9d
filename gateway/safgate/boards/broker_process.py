"""The embedded broker's process. It reads one line of orders, and answers "ready" or why not.

It stops at the end of its standard input. Nothing is logged, so no password can be.
"""

import asyncio
import hmac
import json
import logging
import os
import sys
from dataclasses import dataclass
from typing import Any

from amqtt.broker import Broker
from amqtt.errors import BrokerError
from amqtt.plugins.base import BaseAuthPlugin


class OneUser(BaseAuthPlugin):  # type: ignore[misc]
    """With no password set, it lets everyone in."""

    @dataclass
    class Config:
        user: str = ""
        password: str = ""

    async def authenticate(self, *, session: Any) -> bool:
        given = json.dumps([session.username, session.password])
        wanted = json.dumps([self.config.user, self.config.password])
        return not self.config.password or hmac.compare_digest(given, wanted)


async def _serve(bind: str, **login: str) -> None:
    listeners = {"default": {"type": "tcp", "bind": bind}}
    broker = Broker({"listeners": listeners, "plugins": {f"{__name__}.OneUser": login}})
    try:
        await broker.start()
    except BrokerError as error:
        print(getattr(error.__cause__, "strerror", None) or error)
        return
    print("ready", flush=True)
    await asyncio.to_thread(sys.stdin.read)
    os._exit(0)  # it keeps nothing, and an orderly end would wait for every client


if __name__ == "__main__":
    logging.disable()
    asyncio.run(_serve(**json.loads(sys.stdin.readline())))
