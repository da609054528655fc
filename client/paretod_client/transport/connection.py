"""How the SDK reaches a server, and what it makes of a failed call."""

import os
import re
import time
from pathlib import Path
from typing import Any

import grpc
from google.rpc import error_details_pb2, status_pb2

from paretod_client.errors import AccessDenied, InvalidJob, JobNotFound, ParetodError, ServerUnavailable, TimedOut
from paretod_client.files.job_files import Document
from paretod_client.files.text import read_bytes

File = str | os.PathLike[str] | None

DEFAULT_ADDRESS = "127.0.0.1:50051"
RETRY_PAUSE_SECONDS = 0.1
_CHANNEL_OPTIONS = (
    ("grpc.max_receive_message_length", -1),
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.use_local_subchannel_pool", 1),
)
_ERRORS: dict[grpc.StatusCode, type[ParetodError]] = {
    grpc.StatusCode.INVALID_ARGUMENT: InvalidJob,
    grpc.StatusCode.ALREADY_EXISTS: InvalidJob,
    grpc.StatusCode.UNAUTHENTICATED: AccessDenied,
    grpc.StatusCode.NOT_FOUND: JobNotFound,
    grpc.StatusCode.UNAVAILABLE: ServerUnavailable,
    grpc.StatusCode.DEADLINE_EXCEEDED: TimedOut,
}


class Connection:
    """A server that has answered once is waited for when it goes away. One that never has is reported at once."""

    def __init__(
        self,
        address: str,
        reconnect_seconds: float,
        token: str | None,
        tls: bool,
        files: tuple[File, File, File],
    ) -> None:
        """`files` are the authority, the client's certificate and its key."""
        if token and not (token.strip().isascii() and token.strip().isprintable()):
            raise InvalidJob("a token must be printable ASCII")
        if (files[1] is None) != (files[2] is None):
            raise InvalidJob("mutual TLS needs both cert_file and key_file")
        self.address = address
        self.metadata = (("authorization", f"Bearer {token.strip()}"),) if token else None
        authority, certificate, key = (None if file is None else read_bytes(Path(file)) for file in files)
        self._credentials = grpc.ssl_channel_credentials(authority, key, certificate) if tls or any(files) else None
        self._reconnect_seconds = reconnect_seconds
        self.closed = False
        self._has_answered = False
        self._lost_at: float | None = None

    def open_channel(self, library: Any) -> Any:
        """With `grpc` or `grpc.aio`."""
        if self._credentials:
            return library.secure_channel(self.address, self._credentials, _CHANNEL_OPTIONS)
        return library.insecure_channel(self.address, _CHANNEL_OPTIONS)

    def answered(self) -> None:
        self._has_answered, self._lost_at = True, None

    def raise_unless_retrying(self, failure: Any, document: Document | None, repeatable: bool = True) -> None:
        # A server that stops cancels the calls which it has not answered.
        went_away = failure.code() == grpc.StatusCode.UNAVAILABLE or (
            failure.code() == grpc.StatusCode.CANCELLED and not self.closed
        )
        if repeatable and self._has_answered and went_away:
            self._lost_at = self._lost_at or time.monotonic()
            if time.monotonic() - self._lost_at < self._reconnect_seconds:
                return
            self._has_answered = False
        error = self._translate(failure)
        raise (document.locate(error) if document and isinstance(error, InvalidJob) else error) from None

    def _translate(self, failure: Any) -> ParetodError:
        info, bad_request = error_details_pb2.ErrorInfo(), error_details_pb2.BadRequest()
        for key, value in failure.trailing_metadata() or ():
            if key == "grpc-status-details-bin":
                for detail in status_pb2.Status.FromString(value).details:
                    detail.Unpack(info) or detail.Unpack(bad_request)
        message, code = failure.details() or failure.code().name, failure.code()
        if code == grpc.StatusCode.UNAVAILABLE and not info.reason:
            message = (
                f"cannot reach a server at {self.address}; start one with `paretod serve`, "
                f"or check the address and TLS options\n({message[-200:]})"
            )
        elif code == grpc.StatusCode.RESOURCE_EXHAUSTED and (sizes := re.search(r"\((\d+) vs\. (\d+)\)", message)):
            size, allowed = (int(number) / 2**20 for number in sizes.groups())
            return InvalidJob(f"the request is {size:.1f} MiB, over the limit max_message_mb of {allowed:g}")
        elif code == grpc.StatusCode.DEADLINE_EXCEEDED:
            message = "the timeout passed"
        field = next((violation.field for violation in bad_request.field_violations), "")
        return _ERRORS.get(code, ParetodError)(message, reason=info.reason or code.name, field=field)
