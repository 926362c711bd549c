"""The operator's remembered options: lines of `name = text` in options.txt.

A name is general, or a job's as in `zoom.beams`. Values stay text, which the daemon interprets.
"""

import re

import java.io
import spinzoom_system
from spinzoom_system import Problem, caught

JOBS = ("zoom", "peaks", "pureshift", "decay")
GENERAL = ("overlay", "integrals", "output")
HEADING = "# Written by `spinzoom options` in TopSpin. Delete a line to go back to the default.\n"
# A full set of options takes a few hundred bytes.
MAX_BYTES = 100000

_YES = ("yes", "y", "true", "on", "1")
_NO = ("no", "n", "false", "off", "0", "")
_LINE = re.compile(r"""([\w.-]+)\s*[=:]\s*(?:"(.*)"|'(.*)'|(.*?))(?:(?:(?<=\s)|\s+)#.*)?$""")
_NAME = re.compile(r"(%s)$|(%s)\.\w+$" % ("|".join(GENERAL), "|".join(JOBS)))
_SPACES = re.compile(u"[\u00a0\u202f\u3000\ufeff\u200b\x1a]")


def options_file():
    return spinzoom_system.user_file("options.txt")


def load():
    file = options_file()
    if not file.exists():
        return {}
    try:
        if file.length() > MAX_BYTES:
            raise Problem("It is too long.")
        return parse(spinzoom_system.read_bytes(file))
    except (Problem, java.io.IOException):
        cause = spinzoom_system.describe(caught())
        raise Problem("%s cannot be read. %s Correct or delete it." % (file.getPath(), cause))


def save(settings):
    lines = ['%s = %s\n' % (name, _quoted(settings[name])) for name in sorted(settings)]
    spinzoom_system.write_text(options_file(), HEADING + "".join(lines))


def parse(data):
    settings = {}
    for index, line in enumerate(re.split("\r\n|\r|\n", _text(data))):
        line = _SPACES.sub(" ", line).strip()
        if line and line[0] not in "#;":
            name, value = _entry(line, index + 1)
            if settings.setdefault(name, value) != value:
                raise Problem("Line %d gives %s a second value." % (index + 1, name))
    return dict([entry for entry in settings.items() if entry[1]])


def of_job(settings, job):
    """The job's own options, by their plain names."""
    prefix = job + "."
    names = [name for name in settings if name.startswith(prefix)]
    return dict([(name[len(prefix):], settings[name]) for name in names])


def is_on(settings, name):
    word = settings.get(name, "").lower()
    if word not in _YES + _NO:
        raise Problem("The option %s must be yes or no, not '%s'." % (name, settings[name]))
    return word in _YES


def _entry(line, number):
    match = _LINE.match(line)
    name = match and match.group(1).lower().replace("-", "_")
    if not (name and _NAME.match(name)):
        raise Problem("Line %d, '%s', is not a known name = value." % (number, line[:60]))
    value = match.group(2) or match.group(3) or match.group(4) or u""
    if u"\ufffd" in value:
        raise Problem("Line %d is not in UTF-8." % number)
    return str(name), value


def _text(data):
    """Notepad's "Unicode" is UTF-16. The first character is ASCII, so a zero byte shows it."""
    if data[:2] == "\xff\xfe" or data[1:2] == "\0":
        return spinzoom_system.decoded(data, "UTF-16LE")
    if data[:2] == "\xfe\xff" or data[:1] == "\0":
        return spinzoom_system.decoded(data, "UTF-16BE")
    return spinzoom_system.decoded(data)


def _quoted(value):
    if "#" in value or value[0] in "'\"":
        return '"%s"' % value
    return value
