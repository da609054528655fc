"""What `forked_servers` runs in its template process: all of a server's and a worker's imports, made once."""

import gc
import importlib
import os
import runpy
import signal
import subprocess
import sys
import traceback
import types
import warnings

import psutil

from paretod_server.__main__ import main
from paretod_server.execution import pool
from paretod_server.execution.tasks import load_handlers

os.environ.update(pool._ONE_THREAD)
for name in ("uvloop", "psycopg", "paretod_engine.runtime.warm_up"):
    importlib.import_module(name)
for name in ("app", "api.grpc_listener", "api.http.listener", "jobs.housekeeping", "observability.exporter"):
    importlib.import_module(f"paretod_server.{name}")
sys.modules["paretod_engine.runtime.warm_up"].load_kernels()
load_handlers()
gc.freeze()


class ForkedWorker:
    """The part of `Popen` that the pool uses."""

    def __init__(self, command, socket):
        self.returncode, self.pid = None, os.fork()
        if self.pid:
            return
        try:
            signal.set_wakeup_fd(-1)
            os.closerange(3, socket)
            os.closerange(socket + 1, 4096)
            sys.argv = command[command.index("-m") + 1 :]
            warnings.filterwarnings("ignore", category=RuntimeWarning, module="runpy")
            runpy.run_module(sys.argv[0], run_name="__main__")
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(0)

    def kill(self):
        if self.returncode is None:
            os.kill(self.pid, signal.SIGKILL)

    def wait(self):
        if self.returncode is None:
            self.returncode = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])


def start_worker(command, **options):
    """Forking is safe only before the server has threads, so a replacement starts as it would anywhere."""
    if psutil.Process().num_threads() == 1:
        return ForkedWorker(command, *options["pass_fds"])
    return subprocess.Popen(command, **options)


def serve(flags, environment, log_path):
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(log_path, os.O_WRONLY | os.O_APPEND), 2)
    pool.subprocess = types.SimpleNamespace(Popen=start_worker, DEVNULL=subprocess.DEVNULL)
    sys.exit(main(flags))
