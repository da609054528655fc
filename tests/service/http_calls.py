"""The Connect protocol from the standard library alone, as a caller in any language would write it."""

import http.client
import json
import struct

SERVICE = "/paretod.v1.OptimizerService"


def framed(content, flags=0):
    return struct.pack(">BI", flags, len(content)) + content


def frames(response):
    while prefix := response.read(5):
        flags, length = struct.unpack(">BI", prefix)
        yield flags, response.read(length)


class Http:
    def __init__(self, server, token=None, tls=None):
        self._address, self._tls = server.http_address, tls
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def open(self, path, body=None, headers=(), method=None):
        """Closing the response hangs up."""
        kind, options = (
            (http.client.HTTPSConnection, {"context": self._tls}) if self._tls else (http.client.HTTPConnection, {})
        )
        connection = kind(self._address, timeout=60, **options)
        headers = {"Content-Type": "application/json"} | self._headers | dict(headers)
        connection.request(method or ("GET" if body is None else "POST"), path, body, headers)
        response = connection.getresponse()
        if connection.sock:
            connection.sock.close()
        return response

    def post(self, path, body, headers=()):
        with self.open(path, json.dumps(body) if isinstance(body, dict) else body, headers) as response:
            return response.status, json.load(response)

    def attempt(self, method, body, headers=()):
        return self.post(f"{SERVICE}/{method}", body, headers)

    def call(self, method, body):
        status, answer = self.attempt(method, body)
        assert status == 200, answer
        return answer

    def stream(self, method, body, headers=()):
        headers = {"Content-Type": "application/connect+json"} | dict(headers)
        return self.open(f"{SERVICE}/{method}", framed(json.dumps(body).encode()), headers)


def next_message(response):
    return json.loads(next(frames(response))[1])


def ending(response):
    with response:
        *_, (flags, content) = frames(response)
    assert flags == 2
    return json.loads(content)
