"""Requests to the daemon, as docs/protocol.md defines them."""

import java.io
import spinzoom_json
import spinzoom_system
import spinzoom_zmtp
from spinzoom_system import Problem, caught

PROTOCOL = 1
# The daemon answers within milliseconds, and from then on at least once a second.
ANSWER_S = 5
SILENCE_S = 30
START_S = 180
# With these codes the request was not taken on, and another daemon may take it.
NOT_TAKEN = ("absent", "token", "protocol", "stopping")

# What `spinzoom-topspin start` last said. It is forgotten on an upgrade, so that command runs
# again and replaces the old daemon.
_started = {}


def ask(request, progress=None):
    """The result of a request, or Problem. The daemon is started if need be."""
    if _started:
        try:
            return _exchange(request, progress)
        except Problem:
            if caught().code not in NOT_TAKEN:
                raise
    if progress:
        progress(0.0, "Starting")
    _start()
    return _exchange(request, progress)


def _start():
    code, output = spinzoom_system.run_bridge(["start", "--json"], START_S)
    answers = [line for line in output.splitlines() if line.startswith("{")]
    if code != 0 or not answers:
        last_words = "\n".join(output.splitlines()[-3:])
        raise Problem(last_words or "Python ended with code %d and no message." % code)
    _started.update(spinzoom_json.loads(answers[-1]))


def _exchange(request, progress):
    dealer = spinzoom_zmtp.Dealer()
    try:
        reply = _first_reply(dealer, request)
        while reply["type"] == "progress":
            if progress:
                progress(reply["share"], reply["step"])
            reply = _next_reply(dealer)
    finally:
        dealer.close()  # This cancels the job if TopSpin has killed the script.
    if reply["type"] == "error":
        raise Problem(reply["message"], reply["code"])
    return reply["result"]


def _first_reply(dealer, request):
    try:
        connection = _read_connection()
        message = dict(request, protocol=PROTOCOL, token=connection["token"])
        dealer.connect(connection["port"], ANSWER_S)
        dealer.send(spinzoom_json.dumps(message))
        return spinzoom_json.loads(dealer.receive())
    except spinzoom_system.ERRORS:
        cause = spinzoom_system.describe(caught())
        raise Problem("The daemon does not answer (%s). Try again." % cause, "absent")


def _next_reply(dealer):
    try:
        dealer.set_patience(SILENCE_S)
        return spinzoom_json.loads(dealer.receive())
    except java.io.IOException:
        raise Problem("The daemon stopped answering. Your data is unharmed. Try again.")


def _read_connection():
    file = java.io.File(_started["connection_file"])
    connection = spinzoom_json.loads(spinzoom_system.read_bytes(file))
    if connection["version"] != _started["version"]:
        raise Problem("it is of version %s" % connection["version"])
    return connection
