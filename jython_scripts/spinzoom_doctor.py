"""`spinzoom doctor`: the shell's report, and what can only be found out inside TopSpin."""

import sys
import time

import java.io
import java.lang
import spinzoom_daemon
import spinzoom_settings
import spinzoom_system
from spinzoom_system import Problem, caught
from spinzoom_topspin import procno_folder

DOCTOR_S = 600
VARIABLES = ("XWINNMRHOME", "USERHOME_DOT_TOPSPIN", "LANG") + spinzoom_system.FOREIGN_VARIABLES
PROPERTIES = ("java.version", "java.vendor", "os.name", "os.version", "sun.jnu.encoding")


def report(topspin, arguments):
    topspin.status("Checking...")
    checks = [
        ("Jython", lambda: sys.version.replace("\n", " ")),
        ("Java", lambda: _listed(PROPERTIES, java.lang.System.getProperty)),
        ("Environment", lambda: _listed(VARIABLES, java.lang.System.getenv)),
        ("Python", lambda: spinzoom_system.python),
        ("Arguments", lambda: repr(arguments)),
        ("Options", lambda: repr(spinzoom_settings.load())),
        ("Data set", lambda: _dataset(topspin)),
        ("Multiple display", lambda: "on" if topspin.in_multiple_display() else "off"),
        ("Displayed range", lambda: _range(topspin)),
        ("Daemon", _round_trip),
    ]
    lines = ["%-17s %s" % (name + ":", _outcome(check)) for name, check in checks]
    text = "%s\n\nInside TopSpin\n%s\n" % (_outcome(_shell_report), "\n".join(lines))
    topspin.view("spinzoom doctor", _outcome(lambda: _save(text)), text)
    topspin.status("Checked.")


def _outcome(check):
    try:
        return check()
    except spinzoom_system.ERRORS:
        return "FAILED: " + spinzoom_system.describe(caught())


def _listed(names, look_up):
    return ", ".join(["%s=%s" % (name, look_up(name)) for name in names if look_up(name)]) or "-"


def _shell_report():
    return spinzoom_system.run_bridge(["doctor"], DOCTOR_S)[1]


def _dataset(topspin):
    dataset = topspin.dataset()
    folder = java.io.File(procno_folder(dataset))
    if not folder.isDirectory():
        raise Problem("CURDATA gives %r, but there is no %s." % (dataset, folder.getPath()))
    access = "writable" if folder.getParentFile().canWrite() else "read-only"
    facts = (folder.getPath(), len(dataset), topspin.dimensions(), access)
    return "%s (%d fields, %dD, %s)" % facts


def _range(topspin):
    topspin.dataset()
    began = time.time()
    limits = topspin.displayed_range()
    seconds = time.time() - began
    if limits is None:
        raise Problem("dpl gives no limits.")
    settable = "can" if topspin.show_range(max(limits), min(limits)) else "cannot"
    return "%g to %g ppm, read in %.2f s; it %s be set" % (limits + (seconds, settable))


def _round_trip():
    spinzoom_daemon.ask({"command": "status"})
    began = time.time()
    version = spinzoom_daemon.ask({"command": "status"})["version"]
    return "version %s answers in %.0f ms" % (version, 1000 * (time.time() - began))


def _save(text):
    file = spinzoom_system.user_file("doctor.txt")
    spinzoom_system.write_text(file, text)
    return "Saved as " + file.getPath()
