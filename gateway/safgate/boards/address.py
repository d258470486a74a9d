"""Where on a broker a board is: mqtt://[USER@]HOST[:PORT]/NAME, or mqtts:// for TLS."""

import os
import re
from dataclasses import dataclass, replace
from urllib.parse import unquote, urlsplit

from safgate.boards.settings import PASSWORD_VARIABLE, refuse_password
from safgate.errors import InputError

NAME_PATTERN = r"[A-Za-z0-9_.-]{1,64}"  # so that a name is one level of a topic, and no wildcard
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


def is_mqtt(url: str) -> bool:
    return url.partition(":")[0].lower() in _DEFAULT_PORTS


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    is_secure: bool = False
    user: str = ""
    name: str = ""

    @classmethod
    def of_board(cls, url: str) -> "Address":
        broker, name = cls._parse(url, "mqtt://HOST:PORT/NAME")
        if not name:
            raise InputError(f"{url}: the board's name is missing, as in mqtt://HOST:PORT/NAME")
        return broker.named(name)

    @classmethod
    def of_broker(cls, url: str) -> "Address":
        broker, name = cls._parse(url, "mqtt://HOST:PORT")
        if name:
            raise InputError(f"{url}: give the broker alone, and name each board as NAME=PORT")
        return broker

    def named(self, name: str) -> "Address":
        if not re.fullmatch(NAME_PATTERN, name):
            raise InputError(
                f"{name!r} cannot name a board: use up to 64 letters, digits, '_', '.' and '-'"
            )
        return replace(self, name=name)

    @property
    def password(self) -> str:
        """It goes only to a broker whose URL names a user."""
        return os.environ.get(PASSWORD_VARIABLE, "") if self.user else ""

    @property
    def host_and_port(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @classmethod
    def _parse(cls, url: str, form: str) -> tuple["Address", str]:
        refuse_password(url)
        try:
            parts = urlsplit(url)
            port = _DEFAULT_PORTS[parts.scheme] if parts.port is None else parts.port
            host = (parts.hostname or "").encode("idna").decode()
        except (ValueError, KeyError):
            host = ""
        if not (host and port and is_mqtt(url) and url.isprintable()) or re.search(r"[?#\s]", url):
            # What follows a question mark is not shown: it may be an attempt to give a password.
            raise InputError(f"{url.partition('?')[0]!r} is not of the form {form}")
        broker = cls(host, port, parts.scheme == "mqtts", unquote(parts.username or ""))
        return broker, parts.path.strip("/")
