"""A ZeroMQ DEALER on a plain Java socket (ZMTP 3.0, NULL mechanism), since TopSpin has no ZeroMQ.

Every failure is a java.io.IOException.
"""

import jarray
import java.io
import java.net

GREETING = "\xff" + "\0" * 8 + "\x7f\x03\0" + "NULL".ljust(20, "\0") + "\0" * 32
READY = "\x05READY\x0bSocket-Type\0\0\0\x06DEALER"
MORE, LONG, COMMAND = 1, 2, 4
# Far above any reply to this script, and harmless to TopSpin's memory.
MAX_FRAME_BYTES = 16 * 1024 * 1024


class Dealer:
    def __init__(self):
        self.socket = java.net.Socket(java.net.Proxy.NO_PROXY)

    def connect(self, port, patience_s):
        self.socket.connect(java.net.InetSocketAddress("127.0.0.1", port), patience_s * 1000)
        self.socket.setTcpNoDelay(True)
        self.set_patience(patience_s)
        self.input = java.io.DataInputStream(
            java.io.BufferedInputStream(self.socket.getInputStream())
        )
        self.output = java.io.DataOutputStream(
            java.io.BufferedOutputStream(self.socket.getOutputStream())
        )
        self._greet()

    def set_patience(self, seconds):
        self.socket.setSoTimeout(seconds * 1000)

    def close(self):
        self.socket.close()

    def send(self, payload):
        self._write_frame(MORE, "")
        self._write_frame(0, payload)
        self.output.flush()

    def receive(self):
        """The last frame of the next message. The daemon sends no command that needs an answer."""
        while True:
            flags, body = self._read_frame()
            if not flags & (MORE | COMMAND):
                return body

    def _greet(self):
        self.output.writeBytes(GREETING)
        self.output.flush()
        theirs = self._read(len(GREETING))
        if theirs[0] != "\xff" or ord(theirs[10]) < 3:
            raise java.io.IOException("the other side does not speak ZMTP 3")
        self._write_frame(COMMAND, READY)
        self.output.flush()
        self._read_frame()

    def _write_frame(self, flags, body):
        if len(body) > 255:
            self.output.writeByte(flags | LONG)
            self.output.writeLong(len(body))
        else:
            self.output.writeByte(flags)
            self.output.writeByte(len(body))
        self.output.writeBytes(body)

    def _read_frame(self):
        flags = self.input.readUnsignedByte()
        if flags & LONG:
            length = self.input.readLong()
        else:
            length = self.input.readUnsignedByte()
        if not 0 <= length <= MAX_FRAME_BYTES:
            raise java.io.IOException("a frame of %d bytes is too long" % length)
        return flags, self._read(length)

    def _read(self, length):
        data = jarray.zeros(length, "b")
        self.input.readFully(data)
        return data.tostring()
