"""The server's settings. Each is a flag and a PARETOD_* variable, and the flag wins."""

import argparse
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from paretod_engine.limits import Limits
from paretod_server.errors import StartupError

DEFAULT_METRICS_ADDRESS = "127.0.0.1:9464"


def _flag(default: Any, metavar: str, summary: str, least: float = 1) -> Any:
    return field(default=default, metadata={"metavar": metavar, "summary": summary, "least": least})


def usable_cpus(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The processors that this process may use, within a container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = map(int, " ".join((cgroup / name).read_text() for name in files).split())
        except (OSError, ValueError):
            continue
        if quota > 0:
            count = min(count, math.ceil(quota / period))
    return count


@dataclass(frozen=True)
class Config:
    listen: str = _flag("127.0.0.1:50051", "HOST:PORT", "address of the gRPC service; port 0 takes a free one")
    http_listen: str = _flag("off", "HOST:PORT", "address of the page and the HTTP API, or 'off'")
    http_allowed_hosts: str = _flag("", "NAMES", "further names that the HTTP port answers to, with commas between")
    metrics_listen: str = _flag("", "HOST:PORT", f"address of /metrics, or 'off' (default {DEFAULT_METRICS_ADDRESS})")
    workers: int = _flag(usable_cpus(), "N", "worker processes; one for each processor of the CPU quota")
    database: str = _flag("paretod.db", "PATH_OR_URL", "where jobs are kept: a SQLite file, or postgresql://...")
    dask: str = _flag(
        "", "URL", "run slices on this Dask scheduler (tcp://HOST:PORT or tls://...), not on local workers"
    )
    dask_tls_ca: str = _flag("", "FILE", "the Dask cluster's authority")
    dask_tls_cert: str = _flag("", "FILE", "this server's certificate for it")
    dask_tls_key: str = _flag("", "FILE", "that certificate's private key")
    log_level: str = _flag("info", "LEVEL", "debug, info, warning or error")
    checkpoint_seconds: float = _flag(2.0, "S", "how often a running job is stored", least=0)
    retention_days: float = _flag(0.0, "DAYS", "delete jobs this long after they end (default: keep them)", least=0)
    lease_seconds: float = _flag(10.0, "S", "how soon a dead replica's jobs move to another", least=1)
    tls_cert: str = _flag("", "FILE", "the server's certificate chain, in PEM")
    tls_key: str = _flag("", "FILE", "its private key")
    tls_client_ca: str = _flag("", "FILE", "require client certificates from this authority (mutual TLS)")
    tokens_file: str = _flag("", "FILE", "require bearer tokens; each line is an identity and its token")
    allow_unauthenticated: bool = _flag(False, "", "listen beyond loopback without tokens or mutual TLS")
    max_message_mb: int = _flag(256, "N", "largest request, in MiB")
    max_formula_length: int = _flag(Limits.formula_length, "N", "characters in all formulas of a job")
    max_formula_nesting: int = _flag(Limits.formula_nesting, "N", "depth of brackets and powers in a formula")
    max_formula_size: int = _flag(Limits.formula_size, "N", "intermediate numbers in all formulas of a job")
    max_variables: int = _flag(Limits.variables, "N", "variables in a job, counting each element")
    max_population: int = _flag(Limits.population, "N", "solutions in a population, a front or `initial`")
    max_memory_mb: int = _flag(Limits.memory_mb, "N", "estimated memory of one job, in MiB")
    max_total_memory_mb: int = _flag(2048, "N", "memory for all running jobs, in MiB; the others wait in the store")
    max_run_seconds: float = _flag(float(Limits.run_seconds), "S", "worker time of one job", least=0.01)
    max_queued_jobs: int = _flag(10_000, "N", "unfinished jobs of one caller")
    max_streams: int = _flag(1000, "N", "open Solve, WatchJob and Ask calls of one caller")
    max_slice_seconds: float = _flag(300.0, "S", "a worker is killed when one step takes longer", least=0.1)
    # The two below are for the SDK's private server and have no flag in --help.
    private_folder: str = _flag("", "PATH", "")
    lazy: bool = _flag(False, "", "")

    @property
    def limits(self) -> Limits:
        return Limits(**{limit.name: getattr(self, f"max_{limit.name}") for limit in fields(Limits)})


def parse_config(arguments: Sequence[str]) -> Config:
    parser = argparse.ArgumentParser(
        prog="paretod serve",
        description="Run the service. Every flag is also a variable: --metrics-listen is PARETOD_METRICS_LISTEN.",
        allow_abbrev=False,
    )
    from_environment = []
    for setting in fields(Config):
        flag, default = f"--{setting.name.replace('_', '-')}", setting.default
        summary = setting.metadata["summary"]
        shown = f"{summary} (default {default})" if default else summary
        options: dict[str, Any] = {"default": default, "help": shown if summary else argparse.SUPPRESS}
        if isinstance(default, bool):
            parser.add_argument(flag, type=_boolean, nargs="?", const=True, metavar="true|false", **options)
        else:
            parser.add_argument(flag, type=type(default), metavar=setting.metadata["metavar"], **options)
        if summary and (value := os.environ.get(f"PARETOD_{setting.name.upper()}")):
            from_environment.append(f"{flag}={value}")
    config = Config(**vars(parser.parse_args([*from_environment, *arguments])))
    for setting in fields(Config):
        value, least = getattr(config, setting.name), setting.metadata["least"]
        if type(value) in (int, float) and not least <= value < math.inf:
            parser.error(f"--{setting.name.replace('_', '-')} must be at least {least}, got {value}")
    if config.log_level not in ("debug", "info", "warning", "error"):
        parser.error(f"--log-level must be debug, info, warning or error, got {config.log_level!r}")
    return config


def split_address(address: str, flag: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not (port.isascii() and port.isdigit()) or int(port) > 65535:
        raise StartupError(f"{flag} must be HOST:PORT, such as 127.0.0.1:50051, got {address!r}")
    return host, int(port)


def _boolean(text: str) -> bool:
    if text.lower() not in ("1", "true", "yes", "0", "false", "no"):
        raise argparse.ArgumentTypeError(f"expected true or false, got {text!r}")
    return text.lower() in ("1", "true", "yes")
