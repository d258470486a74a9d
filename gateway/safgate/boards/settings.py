"""How boards are reached. Nothing here is secret: a password comes only from the environment."""

import re

from pydantic import BaseModel, ConfigDict, Field

from safgate.errors import InputError

PASSWORD_VARIABLE = "SAFNET_MQTT_PASSWORD"
_PASSWORD_IN_URL = re.compile(r"(://[^:]*?):.*@", re.DOTALL)


class LinkSettings(BaseModel):
    """A scenario's [link] table. An empty text means "none"."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    timeout_s: float = Field(default=10.0, gt=0, description="a board this slow is gone or stuck")
    connect_timeout_s: float = Field(
        default=15.0, gt=0, description="how long to wait for its hello"
    )
    baud_rate: int = Field(default=115_200, gt=0)
    embedded_broker: bool = Field(
        default=False, description="serve the mqtt:// address during the run"
    )
    tls_ca_file: str = Field(default="", description="trusted for mqtts://; default: the system's")
    tls_cert_file: str = Field(
        default="", description="the gateway's certificate, if the broker asks"
    )
    tls_key_file: str = Field(default="", description="that certificate's key")


def public_url(url: str) -> str:
    """A board's URL as it may be shown or written down: without a password."""
    return _PASSWORD_IN_URL.sub(r"\1@", url)


def refuse_password(url: str) -> None:
    if public_url(url) != url:
        raise InputError(
            f"{public_url(url)}: a URL must not hold a password; set {PASSWORD_VARIABLE} instead"
        )
