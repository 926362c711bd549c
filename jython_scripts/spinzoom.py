# spinzoom for TopSpin. Written by `spinzoom-topspin install`.
# Type `spinzoom` to zoom the displayed range, or `spinzoom menu` for everything else.
#
# This file only loads the modules in LIBRARY. TopSpin would keep imported modules until it
# restarts, so they are loaded by hand, and again whenever an upgrade has changed them.

import imp
import sys

import java.io
import java.util

PYTHON = None
LIBRARY = None

# Each may import those before it.
MODULES = "system json zmtp daemon settings topspin dialogs doctor auto commands".split()


def source_file(name):
    return java.io.File(LIBRARY, "spinzoom_%s.py" % name)


def load(name):
    reader = java.util.Scanner(source_file(name), "US-ASCII")
    try:
        source = str(reader.useDelimiter("\\A").next()).replace("\r\n", "\n")
    finally:
        reader.close()
    module = imp.new_module("spinzoom_" + name)
    eval(compile(source, "spinzoom_%s.py" % name, "exec"), module.__dict__)
    sys.modules[module.__name__] = module
    return module


def commands_module():
    files = [source_file(name) for name in MODULES]
    stamp = (PYTHON, LIBRARY, [(each.lastModified(), each.length()) for each in files])
    imp.acquire_lock()  # A double click starts two scripts.
    try:
        if getattr(sys.modules.get("spinzoom_commands"), "stamp", None) != stamp:
            modules = dict([(name, load(name)) for name in MODULES])
            modules["system"].python = PYTHON
            modules["commands"].stamp = stamp
        return sys.modules["spinzoom_commands"]
    finally:
        imp.release_lock()


def main(arguments, topcmds):
    if LIBRARY and not [name for name in MODULES if not source_file(name).canRead()]:
        commands_module().main(arguments, topcmds)
        return
    message = "spinzoom is not installed in %s.\nRun `spinzoom-topspin install` again." % LIBRARY
    if [word.lower() for word in arguments[:1]] == ["auto"]:
        topcmds["SHOW_STATUS"](message.replace("\n", " "))
    else:
        topcmds["ERRMSG"](message, "spinzoom")


main(list(sys.argv[1:]), globals())
