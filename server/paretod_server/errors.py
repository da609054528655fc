"""Failures as callers and operators see them."""

import grpc

from paretod_engine.errors import quote

# gRPC may drop trailing metadata beyond 8 KiB. The text goes out up to three times, and once percent-encoded.
_LONGEST_MESSAGE_BYTES = 1200


class StartupError(Exception):
    """The server cannot start. The text tells the operator why."""


class ServiceError(Exception):
    """An error whose text is meant for the caller."""

    def __init__(self, code: grpc.StatusCode, reason: str, message: str, field: str = "") -> None:
        super().__init__(message)
        self.code = code
        self.reason = reason
        self.field = field[:200]
        self.description = message.encode(errors="replace")[:_LONGEST_MESSAGE_BYTES].decode(errors="ignore")

    def __str__(self) -> str:
        return f"{self.field}: {self.description}" if self.field else self.description


def invalid(field: str, message: str) -> ServiceError:
    return ServiceError(grpc.StatusCode.INVALID_ARGUMENT, "INVALID_FIELD", message, field)


def no_such_job(job_id: str) -> ServiceError:
    return ServiceError(grpc.StatusCode.NOT_FOUND, "JOB_NOT_FOUND", f"there is no job {quote(job_id)}")


def not_now(reason: str, message: str) -> ServiceError:
    return ServiceError(grpc.StatusCode.FAILED_PRECONDITION, reason, message)


def unavailable(reason: str, message: str) -> ServiceError:
    return ServiceError(grpc.StatusCode.UNAVAILABLE, reason, message)


def exhausted(reason: str, message: str) -> ServiceError:
    return ServiceError(grpc.StatusCode.RESOURCE_EXHAUSTED, reason, message)


def over_limit(limit: str, allowed: int, what: str) -> ServiceError:
    return exhausted("LIMIT_EXCEEDED", f"{what}, over the limit {limit} of {allowed:,} for each caller")


def message_too_large(max_message_mb: int) -> ServiceError:
    return exhausted("LIMIT_EXCEEDED", f"the request is larger than the limit max_message_mb of {max_message_mb:,}")


def shutting_down() -> ServiceError:
    return unavailable("SHUTTING_DOWN", "the server is shutting down; submitted jobs resume when it is back")
