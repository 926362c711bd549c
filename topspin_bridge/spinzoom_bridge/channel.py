"""The client's side of one request: connect, send, follow the progress, disconnect."""

import zmq

from spinzoom.model.errors import RefusedError
from spinzoom.model.progress import Progress, silent
from spinzoom_bridge.connection import Connection
from spinzoom_bridge.protocol import HOST, PROTOCOL, Code, DaemonError, Message, decode, encode

# Thirty missed heartbeats: the daemon hangs, or the computer is too busy to be of use.
SILENCE_S = 30.0
# ZeroMQ would reconnect in silence, to whatever has the port by then. An hour means never.
RECONNECT_MS = 3_600_000
# The last reply and the news of the closed connection travel apart, so either may come first.
LAST_REPLY_MS = 50

_LOST = zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED


def ask(
    connection: Connection,
    request: Message,
    progress: Progress = silent,
    silence_s: float = SILENCE_S,
) -> Message:
    """The result of a request. Leaving early, as on Ctrl-C, makes the daemon cancel the job."""
    payload = encode({"protocol": PROTOCOL, "token": connection.token} | request)
    with zmq.Context() as context:
        context.setsockopt(zmq.LINGER, 0)
        with context.socket(zmq.DEALER) as dealer, dealer.get_monitor_socket(_LOST) as losses:
            dealer.setsockopt(zmq.RECONNECT_IVL, RECONNECT_MS)
            dealer.connect(f"tcp://{HOST}:{connection.port}")
            dealer.send_multipart([b"", payload])
            while (reply := _receive(dealer, losses, silence_s)).get("type") == "progress":
                progress(reply["share"], reply["step"])
    return _result_of(reply)


def _receive(dealer: zmq.Socket[bytes], losses: zmq.Socket[bytes], silence_s: float) -> Message:
    poller = zmq.Poller()
    poller.register(dealer, zmq.POLLIN)
    poller.register(losses, zmq.POLLIN)
    if not poller.poll(round(1000 * silence_s)):
        raise DaemonError(Code.UNREACHABLE, "The spinzoom daemon does not answer. Try again.")
    if not dealer.poll(LAST_REPLY_MS):
        raise DaemonError(
            Code.UNREACHABLE,
            "The spinzoom daemon ended before it had answered. Your data is unharmed. Try again.",
        )
    return decode(dealer.recv_multipart()[-1])


def _result_of(reply: Message) -> Message:
    if reply.get("type") == "result":
        result: Message = reply["result"]
        return result
    message = reply.get("message", "The daemon's reply was not understood.")
    if reply.get("code") == Code.REFUSED:
        raise RefusedError(message)
    raise DaemonError(reply.get("code", Code.MALFORMED), message)
