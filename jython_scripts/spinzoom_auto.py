"""`spinzoom auto`: no dialog, no change of the display, and no failure that stops the queue.

The rules, the time limit and the log are those of `spinzoom-topspin auto`.
"""

import time

import java.io
import spinzoom_system
from spinzoom_system import Problem
from spinzoom_topspin import procno_folder

# The rules set the real limit. This one frees the queue if Python itself hangs.
LAST_RESORT_S = 7200


def run(topspin, folder):
    """The folder is passed on as it is, since the AU program encodes it."""
    try:
        folder = folder or procno_folder(topspin.dataset())
        code, output = spinzoom_system.run_bridge(["auto", folder], LAST_RESORT_S)
        if code != 0:
            raise Problem(output or "Python ended with code %d." % code)
        topspin.status((output.splitlines() or ["Done."])[-1])
    except spinzoom_system.ERRORS:
        text = spinzoom_system.caught_problem().text
        topspin.status(text)
        _log(folder, text)


def _log(folder, text):
    """For the failures that Python could not log."""
    fields = (time.strftime("%Y-%m-%dT%H:%M:%S"), "failed", folder, " ".join(text.split()))
    try:
        spinzoom_system.user_folder().mkdirs()
        stream = java.io.FileOutputStream(spinzoom_system.user_file("automation.log"), True)
        try:
            stream.write((u"\t".join(fields) + "\n").encode("utf-8"))
        finally:
            stream.close()
    except java.io.IOException:
        pass  # The status line has it.
