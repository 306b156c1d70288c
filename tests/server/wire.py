"""HTTP byte by byte, for what a client library would not send."""

import json
import socket
from contextlib import contextmanager

import httpx


class Wire:
    def __init__(self, connection):
        self.connection = connection
        self.send = connection.sendall

    def reply(self):
        """The next response. Nothing is read past its end."""
        lines = list(iter(self._line, ""))
        headers = httpx.Headers([line.split(": ", 1) for line in lines[1:]])
        content = self._read(int(headers.get("content-length", 0)))
        return httpx.Response(int(lines[0].split()[1]), headers=headers, content=content)

    def is_closed(self):
        """Waits for the server to close the connection, or to send more."""
        try:
            return not self.connection.recv(1)
        except ConnectionResetError:
            return True

    def _line(self):
        line = b""
        while not line.endswith(b"\r\n"):
            line += self._read(1)
        return line[:-2].decode()

    def _read(self, size):
        content = b""
        while len(content) < size:
            more = self.connection.recv(size - len(content))
            assert more, "the connection closed"
            content += more
        return content


@contextmanager
def wire_to(port):
    with socket.create_connection(("127.0.0.1", port), timeout=60) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield Wire(connection)


def head(route, token, *headers):
    lines = [f"{route} HTTP/1.1", "Host: test", f"Authorization: Bearer {token}", *headers]
    return "\r\n".join([*lines, "", ""]).encode()


def post(path, token, document, *headers, chunked=False):
    body = json.dumps(document).encode()
    if not chunked:
        return head(f"POST {path}", token, *headers, f"Content-Length: {len(body)}") + body
    parts = body[:1], b"\r\n\r\n", body[1:], b""  # JSON allows a blank line, and it ends nothing
    framed = b"".join(b"%x\r\n%s\r\n" % (len(part), part) for part in parts)
    return head(f"POST {path}", token, *headers, "Transfer-Encoding: chunked") + framed
