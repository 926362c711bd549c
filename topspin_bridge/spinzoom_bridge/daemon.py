"""The daemon: one thread that answers clients and leaves all computing to its workers."""

import logging
import queue
import socket
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from logging.handlers import RotatingFileHandler

import zmq

from spinzoom.model.errors import RefusedError
from spinzoom_bridge import forms
from spinzoom_bridge.connection import (
    Connection,
    connection_file,
    daemon_file,
    read_connection,
    write_connection,
)
from spinzoom_bridge.processes import python_module
from spinzoom_bridge.protocol import (
    HOST,
    MAX_FRAME_BYTES,
    PROTOCOL,
    Code,
    DaemonError,
    Message,
    encode,
    error_reply,
    result_reply,
)
from spinzoom_bridge.requests import Form, Request, Run, parse_request
from spinzoom_bridge.scheduler import Scheduler, Ticket
from spinzoom_bridge.worker_process import WorkerProcess

log = logging.getLogger(__name__)

# It stays warm through a working day's breaks and is gone by the morning.
IDLE_EXIT_S = 8 * 3600.0
BUSY_TICK_S = 0.1
IDLE_TICK_S = 1.0
LAST_REPLIES_MS = 500
# Requests that ZeroMQ holds for one connection. A client sends one at a time.
RECEIVE_QUEUE = 8
LOG_BYTES = 1_000_000


class Daemon:
    def __init__(self, worker_command: Sequence[str], idle_exit_s: float = IDLE_EXIT_S) -> None:
        self._idle_exit_s = idle_exit_s
        self._router = _open_router()
        port = self._router.bind_to_random_port(f"tcp://{HOST}")
        self._connection = Connection.of_this_process(port)
        self._file = connection_file()
        self._log_file = daemon_file(".log")
        self._reports: queue.SimpleQueue[tuple[WorkerProcess, Message | None]] = queue.SimpleQueue()
        # Windows cannot poll a pipe, so the workers' reports ring a bell that is a socket.
        self._bell, self._bell_push = socket.socketpair()
        self._scheduler = Scheduler(partial(WorkerProcess, worker_command, self._post))
        self._last_work = self._last_check = time.monotonic()
        self._leaving = False

    def serve(self) -> None:
        """Answer until stopped, replaced or idle for long."""
        write_connection(self._file, self._connection)
        log.info("Started %s", self._connection)
        poller = zmq.Poller()
        poller.register(self._router, zmq.POLLIN)
        poller.register(self._bell.fileno(), zmq.POLLIN)
        try:
            self._scheduler.start()
            while self._scheduler.tickets or not self._leaving:
                tick_s = BUSY_TICK_S if self._scheduler.tickets else IDLE_TICK_S
                ready = dict(poller.poll(round(1000 * tick_s)))
                if self._bell.fileno() in ready:
                    self._take_reports()
                if self._router in ready:
                    self._answer(*self._router.recv_multipart())
                self._keep_time()
        finally:
            self._leave("failure")
            self._scheduler.close()
            self._router.context.destroy(linger=LAST_REPLIES_MS)

    def _post(self, process: WorkerProcess, report: Message | None) -> None:
        self._reports.put((process, report))
        self._bell_push.send(b"!")

    def _take_reports(self) -> None:
        for _ in self._bell.recv(1024):
            self._scheduler.hear(*self._reports.get())

    def _answer(self, client: bytes, *frames: bytes) -> None:
        try:
            request = parse_request(list(frames), self._connection.token)
            if self._leaving:
                raise DaemonError(Code.STOPPING, "The daemon is stopping. Try again.")
            self._serve(client, request)
        except DaemonError as error:
            self._reply(client, error_reply(error.code, error.message))
        except RefusedError as error:
            self._reply(client, error_reply(Code.REFUSED, str(error)))
        except Exception as error:  # One request must not cost the jobs of all the others.
            log.exception("A request failed")
            self._reply(client, error_reply(Code.FAILED, f"The daemon failed: {error!r:.200}"))

    def _serve(self, client: bytes, request: Request) -> None:
        self._last_work = time.monotonic()
        if isinstance(request, Run):
            options = forms.checked_options(request.job, request.options)
            plain = options.model_dump(mode="json", exclude_unset=True)
            checked = request.model_copy(update={"options": plain})
            self._scheduler.submit(Ticket(checked, partial(self._reply, client)))
        elif isinstance(request, Form):
            self._reply(client, result_reply(forms.form(request.job, request.options)))
        else:
            action = {"status": self._status, "cancel": self._cancel, "stop": self._stop}
            self._reply(client, result_reply(action[request.command]()))

    def _status(self) -> Message:
        return {
            "version": self._connection.version,
            "protocol": PROTOCOL,
            "pid": self._connection.pid,
            "port": self._connection.port,
            "python": sys.executable,
            "connection_file": str(self._file),
            "log": str(self._log_file),
        } | self._scheduler.status()

    def _cancel(self) -> Message:
        tickets = [each for each in self._scheduler.tickets if not each.request.unattended]
        for ticket in tickets:
            self._scheduler.give_up(ticket, Code.CANCELLED, "Cancelled.")
        return {"cancelled": len(tickets)}

    def _stop(self) -> Message:
        self._leave("asked to stop")
        tickets = self._scheduler.tickets
        for ticket in tickets:
            self._scheduler.give_up(ticket, Code.CANCELLED, "The daemon was stopped.")
        return {"cancelled": len(tickets)}

    def _reply(self, client: bytes, message: Message) -> bool:
        try:
            self._router.send_multipart([client, b"", encode(message)], zmq.NOBLOCK)
        except zmq.ZMQError:  # It has disconnected, or has not read a thousand replies.
            return False
        return True

    def _keep_time(self) -> None:
        self._scheduler.keep_time()
        now = time.monotonic()
        if self._scheduler.tickets:
            self._last_work = now
        elif now - self._last_work > self._idle_exit_s:
            self._leave("idle")
        if now - self._last_check >= IDLE_TICK_S:
            self._last_check = now
            if read_connection(self._file) != self._connection:
                self._leave("replaced")

    def _leave(self, reason: str) -> None:
        """Take no more requests. The jobs already accepted are still finished."""
        if not self._leaving:
            log.info("Leaving: %s", reason)
        self._leaving = True
        if read_connection(self._file) == self._connection:
            with suppress(OSError):
                self._file.unlink()


def _open_router() -> zmq.Socket[bytes]:
    router = zmq.Context().socket(zmq.ROUTER)
    router.setsockopt(zmq.ROUTER_MANDATORY, 1)  # Sending to a client that has gone then fails.
    router.setsockopt(zmq.MAXMSGSIZE, MAX_FRAME_BYTES)
    router.setsockopt(zmq.RCVHWM, RECEIVE_QUEUE)
    return router


def main(worker_command: Sequence[str], idle_exit_s: float = IDLE_EXIT_S) -> None:
    logging.raiseExceptions = False  # A full disk must not stop the jobs that write elsewhere.
    handler = RotatingFileHandler(
        daemon_file(".log"), maxBytes=LOG_BYTES, backupCount=1, encoding="utf-8"
    )
    logging.basicConfig(
        level=logging.INFO, handlers=[handler], format="%(asctime)s [%(process)d] %(message)s"
    )
    Daemon(worker_command, idle_exit_s).serve()


if __name__ == "__main__":
    main(python_module("spinzoom_bridge.worker"))
