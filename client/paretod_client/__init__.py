"""The Python SDK of paretod. Start with `Client`."""

import importlib
from typing import TYPE_CHECKING

from paretod_client.errors import (
    AccessDenied,
    InvalidJob,
    JobFailed,
    JobNotFound,
    ParetodError,
    ServerUnavailable,
    TimedOut,
)

if TYPE_CHECKING:
    from paretod_client.async_client import AsyncClient, AsyncJob
    from paretod_client.client import Client, Job
    from paretod_client.results import Candidates, Choice, Evaluation, JobStatus, Result, Snapshot, Trials
    from paretod_client.studies.comparison import Comparison

__all__ = [
    "AccessDenied",
    "AsyncClient",
    "AsyncJob",
    "Candidates",
    "Choice",
    "Client",
    "Comparison",
    "Evaluation",
    "InvalidJob",
    "Job",
    "JobFailed",
    "JobNotFound",
    "JobStatus",
    "ParetodError",
    "Result",
    "ServerUnavailable",
    "Snapshot",
    "TimedOut",
    "Trials",
]


def __getattr__(name: str) -> object:
    # gRPC and NumPy load on first use, so that the command line starts quickly.
    if name in __all__:
        for module in ("results", "client", "async_client", "studies.comparison"):
            if found := getattr(importlib.import_module(f"{__name__}.{module}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    # So that `help` and completion find the names that have not been loaded yet.
    return sorted({*globals(), *__all__})
