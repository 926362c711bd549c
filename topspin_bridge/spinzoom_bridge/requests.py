"""What the daemon accepts. Nothing in a message is looked at before its token."""

import hmac
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, field_validator

from spinzoom_bridge.protocol import (
    MAX_REQUEST_BYTES,
    PROTOCOL,
    TOO_LONG,
    Code,
    DaemonError,
    decode,
)

# The slowest job on a real set takes about a minute.
DEFAULT_TIME_LIMIT_S = 600.0
MAX_TIME_LIMIT_S = 86_400.0


class _Request(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, extra="forbid")


class Control(_Request):
    command: Literal["status", "cancel", "stop"]


class Form(_Request):
    command: Literal["form"]
    job: str
    options: dict[str, Any] = {}


class Run(_Request):
    command: Literal["run"]
    job: str
    dataset: str
    options: dict[str, Any] = {}
    unattended: bool = False
    brief: bool = False
    time_limit_s: float = Field(default=DEFAULT_TIME_LIMIT_S, gt=0, le=MAX_TIME_LIMIT_S)

    @field_validator("dataset")
    @classmethod
    def _absolute(cls, dataset: str) -> str:
        if "\0" in dataset or not Path(dataset).is_absolute():
            raise ValueError("it must be an absolute path")
        return dataset


Request = Control | Form | Run
_REQUEST: TypeAdapter[Request] = TypeAdapter(Annotated[Request, Field(discriminator="command")])


def parse_request(frames: list[bytes], token: str) -> Request:
    """The request in the frames that follow the sender's identity, or DaemonError."""
    if len(frames) != 2 or frames[0]:
        raise DaemonError(Code.MALFORMED, "A request is an empty frame and one frame of JSON.")
    if len(frames[1]) > MAX_REQUEST_BYTES:
        raise DaemonError(Code.MALFORMED, TOO_LONG)
    message = decode(frames[1])
    _check_token(message.pop("token", None), token)
    _check_protocol(message.pop("protocol", None))
    try:
        return _REQUEST.validate_python(message)
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
        where = ".".join(map(str, fault["loc"][1:])) or "command"
        reason = fault["msg"].removeprefix("Value error, ")
        raise DaemonError(Code.MALFORMED, f"Bad field {where:.60}: {reason:.200}.") from None


def _check_token(offered: object, token: str) -> None:
    if not (isinstance(offered, str) and offered.isascii() and hmac.compare_digest(offered, token)):
        raise DaemonError(Code.TOKEN, "The token is not that of the connection file.")


def _check_protocol(offered: object) -> None:
    if type(offered) is not int or offered != PROTOCOL:
        raise DaemonError(
            Code.PROTOCOL,
            f"This daemon speaks protocol {PROTOCOL}. Run `spinzoom-topspin install` again.",
        )
