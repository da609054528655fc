"""How the SDK reaches a server, and what it makes of a failed call."""

import re
import time
from pathlib import Path
from typing import Any

import grpc
from google.rpc import error_details_pb2, status_pb2

from paretod_client.errors import AccessDenied, InvalidJob, JobNotFound, ParetodError, ServerUnavailable, TimedOut
from paretod_client.files.job_files import Document
from paretod_client.files.text import read_bytes
from paretod_client.transport.addresses import is_on_this_machine
from paretod_client.values.outcomes import File

RETRY_PAUSE_SECONDS = 0.1
# A call that a proxy cut is repeated for at least this long, even if the caller does not wait for lost servers.
_LEAST_SECONDS_AFTER_CUT = 2.0
# How gRPC words a reset stream and a gateway's time-out, neither of which carries a status of the server's.
_CUT = re.compile(r"RST_STREAM|status: 504|(stream|request) timeout", re.IGNORECASE)
_CHANNEL_OPTIONS = (
    ("grpc.max_receive_message_length", -1),
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.use_local_subchannel_pool", 1),
    # A stream is read in the caller's own thread, instead of in one that is started for it.
    ("SingleThreadedUnaryStream", 1),
)
_ERRORS: dict[grpc.StatusCode, type[ParetodError]] = {
    grpc.StatusCode.INVALID_ARGUMENT: InvalidJob,
    grpc.StatusCode.ALREADY_EXISTS: InvalidJob,
    grpc.StatusCode.UNAUTHENTICATED: AccessDenied,
    grpc.StatusCode.NOT_FOUND: JobNotFound,
    grpc.StatusCode.UNAVAILABLE: ServerUnavailable,
    grpc.StatusCode.DEADLINE_EXCEEDED: TimedOut,
}


def _was_cut(failure: Any) -> bool:
    """Whether a proxy reset the call or gave up on it. The server's own errors always carry details."""
    if failure.code() in (grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED):
        return False
    from_server = any(key == "grpc-status-details-bin" for key, _ in failure.trailing_metadata() or ())
    return not from_server and bool(_CUT.search(failure.details() or ""))


class Connection:
    """A server that has answered once is waited for when it goes away. One that never has is reported at once."""

    def __init__(
        self,
        address: str,
        reconnect_seconds: float,
        token: str | None,
        tls: bool,
        files: tuple[File | None, File | None, File | None],
    ) -> None:
        """`files` are the authority, the client's certificate and its key."""
        if token and not (token.strip().isascii() and token.strip().isprintable()):
            raise InvalidJob("a token must be printable ASCII")
        _, cert_file, key_file = files
        if (cert_file is None) != (key_file is None):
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
        # A proxy would reach its own loopback, not ours.
        options = (*_CHANNEL_OPTIONS, ("grpc.enable_http_proxy", int(not is_on_this_machine(self.address))))
        if self._credentials:
            return library.secure_channel(self.address, self._credentials, options)
        return library.insecure_channel(self.address, options)

    def answered(self) -> None:
        self._has_answered, self._lost_at = True, None

    def raise_unless_retrying(self, failure: Any, document: Document | None, repeatable: bool = True) -> None:
        # A server that stops cancels the calls which it has not answered.
        went_away = failure.code() == grpc.StatusCode.UNAVAILABLE or (
            failure.code() == grpc.StatusCode.CANCELLED and not self.closed
        )
        cut = _was_cut(failure) and not self.closed
        if repeatable and self._has_answered and (went_away or cut):
            self._lost_at = self._lost_at or time.monotonic()
            patience = max(self._reconnect_seconds, _LEAST_SECONDS_AFTER_CUT if cut else 0)
            if time.monotonic() - self._lost_at < patience:
                return
            self._has_answered = False
        error = self._translate(failure)
        raise (document.locate(error) if document and isinstance(error, InvalidJob) else error) from None

    def _translate(self, failure: Any) -> ParetodError:
        info, bad_request = error_details_pb2.ErrorInfo(), error_details_pb2.BadRequest()
        for key, value in failure.trailing_metadata() or ():
            if key == "grpc-status-details-bin":
                for detail in status_pb2.Status.FromString(value).details:
                    if not detail.Unpack(info):
                        detail.Unpack(bad_request)
        message, code = failure.details() or failure.code().name, failure.code()
        if _was_cut(failure) and not self.closed:
            message = (
                f"the call to {self.address} was cut off; if a proxy stands between, raise its read time-out, "
                f"or use `submit`, whose job outlives the call\n({message[-200:]})"
            )
            return ServerUnavailable(message, reason=grpc.StatusCode.UNAVAILABLE.name)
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
