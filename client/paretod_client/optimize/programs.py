"""A local program as the function: the point on its standard input, and the outcome on its standard output."""

import contextlib
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
from collections.abc import Callable, Mapping
from typing import IO, Any

import numpy as np

from paretod_client.errors import InvalidJob, ParetodError, invalid

# A command is taken to be broken if this many of its runs go wrong before any succeeds.
_RUNS_BEFORE_GIVING_UP = 8
_OUTPUT_BYTES, _ERROR_BYTES, _ERROR_LINES, _QUOTED_CHARACTERS = 1 << 20, 4000, 10, 100
_SHELL_OPERATORS = {"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1", "&"}


class _RunFailed(Exception):
    """Its text says how."""


class Program:
    """Threads may share it. `check` raises InvalidJob for a wrong outcome, and `report` is told of each failed run."""

    def __init__(
        self, command: str, timeout: float | None, check: Callable[[Any], object], report: Callable[[str], None]
    ) -> None:
        self._words = _split(command)
        self._timeout, self._check, self._report = timeout, check, report
        self._lock = threading.Lock()
        self._processes: set[subprocess.Popen[bytes]] = set()
        self._failures, self._has_worked, self._closed = 0, False, False

    def __call__(self, point: dict[str, Any]) -> Any:
        text = json.dumps({name: np.asarray(value).tolist() for name, value in point.items()})
        # Files, unlike pipes, neither fill up nor wait for a process that the program leaves behind.
        with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            given.write(text.encode() + b"\n")
            given.seek(0)
            try:
                self._run(given, output, errors)
                outcome = self._read(_tail(output, _OUTPUT_BYTES))
            except _RunFailed as failure:
                self._fail(str(failure), text, _tail(errors, _ERROR_BYTES))
                return None
        self._has_worked = True
        return outcome

    def close(self) -> None:
        """Kill what still runs."""
        with self._lock:
            self._closed = True
            for process in self._processes:
                _kill(process)

    def _run(self, given: IO[bytes], output: IO[bytes], errors: IO[bytes]) -> None:
        with self._lock:
            if self._closed:
                raise _RunFailed
            try:
                # In a group of its own it can be killed with its children, and Ctrl-C does not look like a crash.
                process = subprocess.Popen(
                    self._words, stdin=given, stdout=output, stderr=errors, start_new_session=True
                )
            except OSError as error:
                raise invalid("--run", f"cannot start {self._words[0]!r}: {error.strerror}") from None
            self._processes.add(process)
        try:
            status = process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            raise _RunFailed(f"it ran for more than {self._timeout:g} s") from None
        finally:
            with self._lock:
                _kill(process)
                self._processes.remove(process)
        if status:
            raise _RunFailed(f"it exited with status {status}" if status > 0 else f"signal {-status} ended it")

    def _read(self, output: str) -> Any:
        if not (output := output.lstrip("\ufeff").strip()):
            raise _RunFailed("it printed nothing")
        last = output.splitlines()[-1].strip()
        try:
            outcome = _parse(output, last)
            self._check(outcome)
        except InvalidJob as error:
            raise _RunFailed(f"{str(error).removeprefix('function: ')}: {_shortened(last)!r}") from None
        except (ValueError, OverflowError, RecursionError):
            raise _RunFailed(f"its last line is neither JSON nor numbers: {_shortened(last)!r}") from None
        return outcome

    def _fail(self, cause: str, point: str, errors: str) -> None:
        with self._lock:
            if self._closed:
                return
            said = [f"  | {line}" for line in errors.rstrip().splitlines()[-_ERROR_LINES:]]
            self._report("\n".join([f"evaluation failed: {cause}", f"  point: {_shortened(point)}", *said]))
            self._failures += 1
            if not self._has_worked and self._failures >= _RUNS_BEFORE_GIVING_UP:
                raise ParetodError(f"the first {self._failures} runs of the command all failed; the last time, {cause}")


def _split(command: str) -> list[str]:
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise invalid("--run", f"cannot split the command into words: {str(error).lower()}") from None
    if not words:
        raise invalid("--run", "the command is empty")
    for word in shlex.split(command, posix=False) if _SHELL_OPERATORS.intersection(words) else ():
        if word in _SHELL_OPERATORS:
            raise invalid("--run", f"no shell reads the command, so {word} has no effect; put it in a script")
    if shutil.which(words[0]) is None:
        found = "it is not executable" if os.sep in words[0] else f"it is not on the PATH; try ./{words[0]}"
        cause = found if os.path.exists(words[0]) else "there is no such program"
        raise invalid("--run", f"cannot start {words[0]!r}: {cause}")
    return words


def _parse(output: str, last_line: str) -> Any:
    """What a function would have returned."""
    for text in (output, last_line):
        try:
            value = json.loads(text)
        except ValueError:
            continue
        if isinstance(value, bool | str):
            raise ValueError
        if isinstance(value, Mapping) and isinstance(value.get("objectives"), list):
            return value["objectives"], value.get("constraints", [])
        if isinstance(value, Mapping) and isinstance(value.get("objectives"), Mapping):
            return {**value, **value["objectives"]}
        return tuple(value) if isinstance(value, list) else value
    # Fortran writes 1.5D+02.
    return [float(re.sub("[dD]", "e", word)) for word in re.split(r"\s*[,;]\s*|\s+", last_line.strip("()[] "))]


def _tail(file: IO[bytes], most: int) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - most, 0))
    return file.read().decode(errors="replace")


def _shortened(text: str) -> str:
    return text if len(text) <= _QUOTED_CHARACTERS else f"{text[:_QUOTED_CHARACTERS]}..."


def _kill(process: subprocess.Popen[bytes]) -> None:
    if process.returncode is None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
