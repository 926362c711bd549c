"""TopSpin's script API as far as spinzoom uses it, traps included. Runs under Jython.

Signatures follow Bruker's TopCmds.py of 2013. What is not known of the real one fails here.
"""

import io
import os
import re

import jarray
import java.lang

# A script's globals hold all of java.lang, so its `Exception` is not Python's.
JAVA_NAMES = ("Exception", "Error", "Throwable", "Object", "String", "System", "Thread", "Math")


class Misuse(java.lang.AssertionError):
    """The script did what TopSpin would not forgive. No ordinary handler catches this."""


class Axis(object):
    def __init__(self):
        self.start = self.end = self.unit = None

    def setStart(self, value):
        self.start = value

    def setEnd(self, value):
        self.end = value

    def setUnit(self, unit):
        self.unit = unit


class Finished(object):
    def __init__(self, result):
        self.result = result

    def getResult(self):
        return self.result


class Window(object):
    """One data window and its operator, for one run of a script."""

    def __init__(self, scenario, announce):
        self.scenario = scenario
        self.announce = announce
        self.folder = scenario["dataset"]
        self.view = scenario["view"]
        self.overlay = [self.folder] if scenario["multiple_display"] else []
        self.answers = list(scenario["answers"])
        self.commands = []
        self.dialogs = []
        self.DataChecks = self

    def script_globals(self):
        names = dict((name, getattr(java.lang, name)) for name in JAVA_NAMES)
        names.update((name, getattr(self, name)) for name in dir(self) if name.isupper())
        names.update(__name__="__main__", putil=self)
        return names

    WAIT_TILL_DONE = 1
    NO_WAIT_TILL_DONE = 0

    def CURDATA(self, cmdthread=None):
        if self.folder is None:
            return None
        top, name, expno, _, procno = self.folder.rsplit(os.sep, 4)
        if not self.scenario["five_fields"]:
            return [name, expno, procno, top]
        disk, _, user, _ = top.rsplit(os.sep, 3)
        return [name, expno, procno, disk, user]

    def RE(self, dataset=None, show="y"):
        if len(dataset) != len(self.CURDATA()) or not all(map(_is_text, dataset)):
            raise Misuse("RE needs a list like CURDATA's, not %r" % (dataset,))
        name, expno, procno, top = dataset[:4]
        if len(dataset) == 5:
            top = os.path.join(top, "data", dataset[4], "nmr")
        self.RE_PATH(os.path.join(top, name, expno, "pdata", procno), show)

    def RE_PATH(self, datapath=None, show="y"):
        self._attended("RE")
        expno = os.path.dirname(os.path.dirname(datapath))
        for needed in (datapath, "proc"), (datapath, "procs"), (expno, "acqu"), (expno, "acqus"):
            if not os.path.isfile(os.path.join(*needed)):
                raise Misuse("%s has no %s" % needed)
        if self.overlay:
            self.overlay.append(datapath)
        else:
            self.folder, self.view = datapath, None

    def GETPROCDIM(self):
        return int(self._read("procs", "PPARMOD")) + 1

    def GETPAR(self, name, axis=0):
        return self._read(self._file_of(axis), name)

    def PUTPAR(self, name, value, dataspecs=None):
        if not _is_text(value):
            raise Misuse("PUTPAR takes a string, not %r" % (value,))
        axis, _, name = name.rpartition(" ")
        self._write(self._file_of(int(axis or 0)), name, value)

    def XCMD(self, cmd, wait=1, arg=None):
        self._attended(cmd)
        self.commands.append(cmd)
        if cmd in self.scenario["failing"]:
            return Finished(-1)
        if cmd == "dpl":
            self._store_display()
        elif cmd == ".md no_load":
            self.overlay = [self.folder]
        elif cmd == ".zx" and arg and arg[0].unit == "ppm" and arg[0].start > arg[0].end:
            self.view = [arg[0].start, arg[0].end]
        else:
            raise Misuse("the command %r is unknown or opens a dialog" % cmd)
        return Finished(0)

    def SELECTED_WINDOW(self):
        return self.folder and self

    def isMultipleDisplayActive(self):
        return bool(self.overlay)

    def getNMRDataOfSelectedFramePrintMsg(self):
        if "putil" in self.scenario["failing"]:
            raise java.lang.NullPointerException()
        return self

    def getFullPhysicalRange(self):
        return [Axis() for _ in range(self.GETPROCDIM())]

    def SHOW_STATUS(self, message=""):
        self.announce(message)

    def MSG(self, message="", title=None, details=None):
        self._dialog("MSG", title, message, True)

    def ERRMSG(self, message="", title=None, details=None, modal=0):
        self._dialog("ERRMSG", title, message, modal)

    def VIEWTEXT(self, title="", header="", text="", modal=1):
        self._dialog("VIEWTEXT", title, header + "\n" + text, modal)

    def SELECT(self, title=None, message="", buttons=("OK_M", "CANCEL_M"), mnemonics=None):
        """The answer is a button's label, or a negative number for Enter or Escape."""
        self._dialog("SELECT", title, message, True, buttons)
        answer = self._answer()
        return answer if isinstance(answer, int) else list(buttons).index(answer)

    def INPUT_DIALOG(self, title=None, header=None, items=None, values=None, comments=None,
                     types=None, buttons=None, shortcuts=None, columns=30):
        """The answer is what to type into which field, or None for Cancel."""
        if not all(len(each) == len(items) and all(map(_is_text, each))
                   for each in (items, values, comments, types)):
            raise Misuse("INPUT_DIALOG needs lists of strings of one length")
        self._dialog("INPUT_DIALOG", title, header, True, items, values)
        typed = self._answer()
        if typed is None:
            return None
        if set(typed) - set(items):
            raise Misuse("%r are not all among %r" % (typed, items))
        texts = [typed.get(item, values[index]) for index, item in enumerate(items)]
        return jarray.array(texts, java.lang.String)

    def EXIT(self, error=""):
        raise SystemExit(error)

    def _attended(self, what):
        if self.scenario["unattended"]:
            raise Misuse("%s in an unattended run" % what)

    def _dialog(self, kind, title, text, blocks, labels=(), values=()):
        self._attended("the dialog %r" % text)
        self.dialogs.append(dict(kind=kind, title=title, text=text, blocks=bool(blocks),
                                 labels=list(labels), values=list(values)))

    def _answer(self):
        if not self.answers:
            raise Misuse("nobody answers %r" % self.dialogs[-1])
        return self.answers.pop(0)

    def _store_display(self):
        for axis in range(self.GETPROCDIM()):
            status = self._file_of(axis) + "s"
            left, hz, mhz = [float(self._read(status, name)) for name in ("OFFSET", "SW_p", "SF")]
            limits = (axis == 0 and self.view) or (left, left - hz / mhz)
            self._write(self._file_of(axis), "F1P", repr(limits[0]))
            self._write(self._file_of(axis), "F2P", repr(limits[1]))

    def _file_of(self, axis):
        """Axis 0 is the direct one, as is the highest."""
        return "proc" if axis in (0, self.GETPROCDIM()) else "proc2"

    def _text(self, file):
        with io.open(os.path.join(self.folder, file), encoding="latin-1", newline="") as stream:
            return stream.read()

    def _read(self, file, name):
        match = re.search(r"##\$%s= *(\S*)" % name, self._text(file))
        return match.group(1) if match else u"0"

    def _write(self, file, name, value):
        """A refused change raises nothing."""
        if "PUTPAR" in self.scenario["failing"]:
            return
        line = u"##$%s= %s" % (name, value)
        text, found = re.subn(r"##\$%s= *\S*" % name, line, self._text(file))
        if not found:
            text = text.replace("##END", line + "\n##END")
        with io.open(os.path.join(self.folder, file), "w", encoding="latin-1", newline="") as out:
            out.write(text)


def _is_text(value):
    return isinstance(value, basestring)
