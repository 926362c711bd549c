"""What the tests of the daemon and of the script share."""

import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from pathlib import Path

import psutil
import zmq

from spinzoom_bridge import client
from spinzoom_bridge.connection import connection_file, read_connection
from spinzoom_bridge.protocol import HOST, PROTOCOL, decode, encode

PATIENCE_S = 60


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "It never happened"
        time.sleep(0.02)
    return outcome


def current():
    return read_connection(connection_file())


def start_faulty_daemon(*idle_s):
    script = Path(__file__).with_name("faulty_daemon.py")
    before = current()
    process = subprocess.Popen([sys.executable, script, "daemon", *map(str, idle_s)])
    threading.Thread(target=process.wait, daemon=True).start()
    until(lambda: current() not in (None, before))
    return current()


def in_background(function, *arguments, **keywords):
    future = Future()

    def run():
        try:
            future.set_result(function(*arguments, **keywords))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def running_jobs():
    return [worker["job"] for worker in client.status()["workers"] if worker["job"]]


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


class RawClient:
    """A socket to the test's own daemon, for messages that the real client would not send."""

    def __init__(self):
        self.token = current().token
        self.socket = zmq.Context.instance().socket(zmq.DEALER)
        self.socket.linger, self.socket.rcvtimeo = 0, 1000 * PATIENCE_S
        self.socket.connect(f"tcp://{HOST}:{current().port}")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def send(self, *frames):
        self.socket.send_multipart(frames)
        return decode(self.socket.recv_multipart()[-1])

    def ask(self, **fields):
        """The first reply."""
        return self.send(b"", encode({"protocol": PROTOCOL, "token": self.token} | fields))
