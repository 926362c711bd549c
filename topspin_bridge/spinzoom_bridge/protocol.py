"""The messages between client and daemon, as docs/protocol.md defines them."""

import json
from enum import StrEnum
from typing import Any

PROTOCOL = 1
HOST = "127.0.0.1"

# A request is a path and a few options; a thousand ranges take 40 kB.
MAX_REQUEST_BYTES = 64 * 1024
TOO_LONG = f"A request may have {MAX_REQUEST_BYTES} bytes. Ask for fewer ranges."
# A frame above this is not even read: ZeroMQ closes the connection on seeing its length.
MAX_FRAME_BYTES = 1024 * 1024
# A job sends progress at least this often, so silence means trouble and a lost client is noticed.
HEARTBEAT_S = 1.0

Message = dict[str, Any]


class Code(StrEnum):
    """Why a request ended without a result."""

    MALFORMED = "malformed"
    TOKEN = "token"
    PROTOCOL = "protocol"
    BUSY = "busy"
    REFUSED = "refused"
    CANCELLED = "cancelled"
    TIMEOUT = "timeout"
    STOPPING = "stopping"
    FAILED = "failed"
    UNREACHABLE = "unreachable"
    """Never sent: it is the client's word for a daemon that does not answer."""


class DaemonError(Exception):
    """A request ended without a result. The message is for the user."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


def encode(message: Message) -> bytes:
    """One line of ASCII, which no code page can spoil."""
    return json.dumps(message, allow_nan=False, separators=(",", ":")).encode("ascii")


def decode(payload: bytes) -> Message:
    try:
        message = json.loads(payload.decode("utf-8"), parse_constant=_refuse_constant)
    except (ValueError, RecursionError):
        raise DaemonError(Code.MALFORMED, "The message is not JSON in UTF-8.") from None
    if not isinstance(message, dict):
        raise DaemonError(Code.MALFORMED, "The message is not a JSON object.")
    return message


def progress_reply(share: float, step: str) -> Message:
    return {"protocol": PROTOCOL, "type": "progress", "share": share, "step": step}


def result_reply(result: Message) -> Message:
    return {"protocol": PROTOCOL, "type": "result", "result": result}


def error_reply(code: str, message: str) -> Message:
    return {"protocol": PROTOCOL, "type": "error", "code": code, "message": message}


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")
