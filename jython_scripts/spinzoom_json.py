"""JSON, which Python 2.5 lacks and which Jython 2.7 is slow to import."""

import re

_TOKEN = re.compile(r'\s*("|[][{}:,]|[-+.\w]+)')
_STRING_PART = re.compile(r'([^"\\]*)(?:"|\\u([0-9a-fA-F]{4})|\\(["\\/bfnrt]))')
_NUMBER = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?$")
_WORDS = {"null": None, "true": True, "false": False}
_ESCAPES = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t"}
# Far deeper than any message, and far from the end of Java's stack.
MAX_DEPTH = 50


def dumps(value):
    """ASCII only."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, basestring):
        return '"%s"' % "".join([_escaped(ord(character)) for character in value])
    if isinstance(value, dict):
        return "{%s}" % ",".join(["%s:%s" % (dumps(key), dumps(value[key])) for key in value])
    if isinstance(value, (list, tuple)):
        return "[%s]" % ",".join([dumps(item) for item in value])
    return repr(value).rstrip("L")  # str() would keep only 12 digits


def loads(text):
    """Raises ValueError for anything but one JSON value."""
    reader = _Reader(text)
    value = reader.value(reader.token(), 0)
    if text[reader.at:].strip():
        raise ValueError("text after the JSON value")
    return value


def _escaped(code):
    if code > 0xFFFF:
        return _escaped(0xD800 + ((code - 0x10000) >> 10)) + _escaped(0xDC00 + (code & 0x3FF))
    if 32 <= code < 127 and chr(code) not in '"\\':
        return chr(code)
    return "\\u%04x" % code


def _joined(parts):
    """Text from pieces of text and UTF-16 units. Jython refuses half a surrogate pair."""
    text = []
    previous = 0
    for part in parts:
        if not isinstance(part, int):
            text.append(part)
            part = 0
        elif 0xD800 <= previous < 0xDC00 <= part < 0xE000:
            text[-1] = unichr(0x10000 + ((previous - 0xD800) << 10) + part - 0xDC00)
        else:
            text.append(unichr(0xFFFD if 0xD800 <= part < 0xE000 else part))
        previous = part
    return u"".join(text)


class _Reader:
    def __init__(self, text):
        self.text = text
        self.at = 0

    def take(self, pattern):
        match = pattern.match(self.text, self.at)
        self.expect(match)
        self.at = match.end()
        return match

    def token(self):
        return self.take(_TOKEN).group(1)

    def expect(self, condition):
        if not condition:
            raise ValueError("not JSON near character %d" % self.at)

    def value(self, token, depth):
        self.expect(depth < MAX_DEPTH)
        if token == '"':
            return self.string()
        if token == "[":
            return self.items("]", self.value, depth + 1)
        if token == "{":
            return dict(self.items("}", self.pair, depth + 1))
        if token in _WORDS:
            return _WORDS[token]
        self.expect(_NUMBER.match(token))
        if token.lstrip("-").isdigit():
            return int(token)
        return float(token)

    def items(self, closing, read, depth):
        items = []
        token = self.token()
        while token != closing:
            if items:
                self.expect(token == ",")
                token = self.token()
            items.append(read(token, depth))
            token = self.token()
        return items

    def pair(self, token, depth):
        self.expect(token == '"')
        key = self.string()
        self.expect(self.token() == ":")
        return key, self.value(self.token(), depth)

    def string(self):
        parts = []
        while True:
            plain, unit, letter = self.take(_STRING_PART).groups()
            if plain:
                parts.append(plain)
            if unit:
                parts.append(int(unit, 16))
            elif letter:
                parts.append(_ESCAPES.get(letter, letter))
            else:
                return _joined(parts)
