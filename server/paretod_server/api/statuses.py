"""The one place where errors become statuses, for every listener."""

import grpc
from google.rpc import error_details_pb2, status_pb2

from paretod_engine.errors import InvalidInput
from paretod_server.errors import ServiceError, exhausted, invalid, unavailable
from paretod_server.execution.tasks import TaskTimedOut, WorkerLost
from paretod_server.observability.logs import log
from paretod_server.store.database import StoreError, StoreFull, StoreRejected


def as_refusal(error: Exception, method: str) -> ServiceError:
    """What the caller is told. The text of an unforeseen error goes to the log alone."""
    match error:
        case ServiceError():
            return error
        case StoreFull():
            return exhausted("STORAGE_FULL", "the server's disk is full or cannot be written; stored jobs are intact")
        case StoreRejected():
            return exhausted("NOT_STORABLE", "the database cannot hold a value of this request; it may be too large")
        case StoreError():
            return unavailable("STORE_UNAVAILABLE", "the server cannot reach its database; try again")
        case InvalidInput():
            return invalid(error.field, error.reason)
        case TaskTimedOut():
            return exhausted("TOO_SLOW", "the request took longer than the limit max_slice_seconds")
        case WorkerLost():
            return exhausted("WORKER_LOST", "the request kept killing its worker, perhaps for lack of memory")
    log.error("call failed", method=method, exc_info=error)
    return ServiceError(grpc.StatusCode.INTERNAL, "INTERNAL", "an internal error; the server's log has the details")


def status_message(refusal: ServiceError) -> status_pb2.Status:
    """With the reason, and the field where there is one, as details."""
    status = status_pb2.Status(code=refusal.code.value[0], message=str(refusal))
    status.details.add().Pack(error_details_pb2.ErrorInfo(reason=refusal.reason, domain="paretod"))
    if refusal.field:
        violation = error_details_pb2.BadRequest.FieldViolation(field=refusal.field, description=refusal.description)
        status.details.add().Pack(error_details_pb2.BadRequest(field_violations=[violation]))
    return status
