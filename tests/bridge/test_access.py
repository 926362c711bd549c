"""Nobody gets in without the token, and no message ends the daemon."""

import json
import socket
import stat
import sys
from pathlib import Path

import psutil
import pytest
import zmq

from spinzoom.model.errors import RefusedError
from spinzoom.simulate.codeine import write_codeine
from spinzoom_bridge import client, connection
from spinzoom_bridge.channel import ask
from spinzoom_bridge.protocol import HOST, MAX_FRAME_BYTES, MAX_REQUEST_BYTES, DaemonError
from tests.bridge.support import RawClient, snapshot

pytestmark = pytest.mark.usefixtures("daemon")


@pytest.mark.parametrize("command", ["run", "form", "status", "cancel", "stop"])
def test_no_token_or_a_wrong_one_is_refused(command, daemon):
    with RawClient() as raw:
        for token in (None, "", daemon.token[:-1], daemon.token + "0", "é" * 64):
            assert raw.ask(command=command, token=token)["code"] == "token"
        assert raw.send(b"", b'{"protocol":1,"command":"status"}')["code"] == "token"
        assert raw.ask(command="status")["type"] == "result"


def test_bad_messages_are_refused_and_the_connection_still_serves():
    with RawClient() as raw:
        assert raw.ask(command="status", protocol=2)["code"] == "protocol"
        assert raw.ask(command="exec")["code"] == "malformed"
        assert raw.ask(command="status", padding="x" * MAX_REQUEST_BYTES)["code"] == "malformed"
        for frames in ([b""], [b"{}"], [b"", b"{"], [b"", b"{}", b"{}"], [b"x", b"{}"]):
            assert raw.send(*frames)["code"] == "malformed"
        assert raw.ask(command="form", job="\ud800")["code"] == "refused"
        assert raw.ask(command="status")["type"] == "result"


def test_a_huge_frame_closes_the_connection(daemon):
    with pytest.raises(DaemonError, match="ended before"):
        ask(daemon, {"command": "status", "padding": "x" * MAX_FRAME_BYTES})
    assert client.status()["pid"] == daemon.pid


def test_the_client_refuses_an_oversized_request_in_words(tmp_path):
    with pytest.raises(RefusedError, match="fewer ranges"):
        client.run("zoom", tmp_path / "echo", {"ppm": [(1.25, 2.25)] * 100_000})


def test_a_connection_that_is_not_zeromq_or_says_nothing_disturbs_nobody(daemon):
    address = (HOST, daemon.port)
    with socket.create_connection(address), socket.create_connection(address) as browser:
        browser.sendall(b"GET / HTTP/1.1\r\n\r\n" * 20)
        assert client.status()["pid"] == daemon.pid


def test_a_req_socket_is_served(daemon):
    with zmq.Context() as context, context.socket(zmq.REQ) as req:
        req.connect(f"tcp://{HOST}:{daemon.port}")
        req.send_json({"protocol": 1, "token": daemon.token, "command": "status"})
        assert req.recv_json()["result"]["pid"] == daemon.pid


def test_only_loopback_is_listened_on(daemon):
    family = [daemon.process(), *daemon.process().children()]
    sockets = [each for process in family for each in process.net_connections()]
    listening = [tuple(each.laddr) for each in sockets if each.status == psutil.CONN_LISTEN]
    assert listening == [("127.0.0.1", daemon.port)]


def test_the_token_is_in_the_private_file_and_nowhere_else(daemon, tmp_path):
    client.run("zoom", tmp_path / "echo")
    file = connection.connection_file()
    holders = [
        path for path, data in snapshot(file.parent).items() if daemon.token.encode() in data
    ]
    assert holders == [file]
    assert daemon.token not in json.dumps([client.status(), daemon.process().cmdline()])
    if sys.platform != "win32":
        assert stat.S_IMODE(file.stat().st_mode) == 0o600


@pytest.mark.parametrize("icacls_exit", [0, 5])
def test_on_windows_the_token_is_written_only_once_the_file_is_private(
    icacls_exit, daemon, tmp_path, monkeypatch
):
    calls = []

    def icacls(command, **_):
        calls.append((Path(command[1]).read_bytes(), command[2:]))
        return connection.subprocess.CompletedProcess(command, icacls_exit)

    file = tmp_path / "daemon.json"
    with monkeypatch.context() as patch:
        patch.setattr(connection.sys, "platform", "win32")
        patch.setattr(connection.subprocess, "run", icacls)
        try:
            connection.write_connection(file, daemon)
        except PermissionError:
            assert icacls_exit
    assert calls == [(b"", ["/inheritance:r", "/grant:r", f"{psutil.Process().username()}:F"])]
    assert list(tmp_path.iterdir()) == ([] if icacls_exit else [file])


def test_a_request_writes_nothing_but_a_result(tmp_path):
    expno = write_codeine(tmp_path / "codeine" / "1")
    (expno / "pdata" / "7").mkdir()
    (expno / "pdata" / "7" / "title").write_text("An operator's work")
    before = snapshot(tmp_path)
    for job, options in [
        ("zoom", {"csv": str(expno / "fid")}),
        ("zoom", {"plot": str(expno / "fid")}),
        ("zoom", {"procno": 1}),
        ("zoom", {"procno": 7}),
        ("zoom", {"procno": "../../fid"}),
        ("zoom", {"output": "relative"}),
        ("zoom", {"output": expno / "fid"}),
        ("../cli", {}),
    ]:
        with pytest.raises(RefusedError):
            client.run(job, expno, options)
    assert snapshot(tmp_path) == before

    written = client.run("zoom", expno)["outputs"].values()
    after = snapshot(tmp_path)
    assert before.items() <= after.items()
    assert {path.parent for path in after.keys() - before.keys()} == set(map(Path, written))
