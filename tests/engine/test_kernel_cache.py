import contextlib
import os
import subprocess
import sys
import textwrap
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from paretod_engine.ranking.sorting import order_of
from paretod_engine.runtime import clock
from tests.servers import eventually


def test_a_kernel_never_compiles_for_other_types():
    with pytest.raises(TypeError, match="No matching definition"):
        order_of(np.zeros(4, np.float32))


def test_the_cache_is_used_and_notices_an_edit_to_a_callee(tmp_path):
    header = "from paretod_engine.runtime.jit import helper, kernel\n"
    caller = "from paretod_engine.callee import number\n@kernel\ndef run(x: int) -> int:\n    return x + number()\n"
    (tmp_path / "caller.py").write_text(header + caller)
    script = (
        f"import paretod_engine; paretod_engine.__path__.append({str(tmp_path)!r})\n"
        "from paretod_engine.caller import run; import sys; print(run(1), 'numba.np.linalg' in sys.modules)"
    )

    def answer(number):
        (tmp_path / "callee.py").write_text(f"{header}@helper\ndef number():\n    return {number}\n")
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, "-c", script], text=True, env=environment).split()

    # The compiler is imported only when something is compiled.
    assert [answer(1), answer(1), answer(2)] == [["2", "True"], ["2", "False"], ["3", "True"]]


KERNELS = """
from paretod_engine.runtime.jit import is_compiled, kernel, optional_kernel
@optional_kernel
def quicker(x: int) -> int:
    return x
@kernel
def first(x: int) -> int:
    return x + 1
@kernel
def second(x: int) -> int:
    return 2 * first(x)
@kernel
def unused(x: int) -> int:
    return -x
"""


@pytest.fixture
def python(tmp_path):
    """Starts a script that has the kernels above, in a process of its own, with their cache in `tmp_path`."""
    package = tmp_path / "sample"
    package.mkdir()
    (package / "kernels.py").write_text(KERNELS)
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with contextlib.ExitStack() as processes:

        def start(script):
            command = [sys.executable, "-c", f"from sample.kernels import *\n{textwrap.dedent(script)}"]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            process = processes.enter_context(subprocess.Popen(command, text=True, env=environment, **pipes))
            processes.callback(process.kill)
            return process

        yield start


def cached(folder):
    return sorted(path.name.split("-")[0].removeprefix("kernels.") for path in folder.rglob("*.nbc"))


def test_only_what_is_called_is_compiled_and_a_cached_kernel_can_be_a_callee(python, tmp_path):
    assert python("print(first(1))").communicate()[0] == "2\n"
    assert cached(tmp_path) == ["first"]
    assert python("print(second(1), len(first.stats.cache_hits))").communicate()[0] == "4 1\n"
    assert cached(tmp_path) == ["first", "second"]


def test_a_process_compiles_other_kernels_while_its_own_is_claimed(python, tmp_path):
    holder = python("""
        from numba import int64
        with second._cache.claim(wait=True):
            print(flush=True)
            input()
            second.compile((int64,))
    """)
    holder.stdout.readline()
    caller = python("print(second(1), len(second.stats.cache_hits))")
    eventually(lambda: cached(tmp_path) == ["first", "unused"])
    holder.communicate("\n")
    assert caller.communicate()[0] == "4 1\n"


def test_the_claim_of_a_killed_process_lapses(python):
    holder = python("with first._cache.claim(wait=True): print(flush=True); input()")
    holder.stdout.readline()
    holder.kill()
    holder.wait()
    assert python("first.prepare(wait=False); print(len(first.signatures))").communicate()[0] == "1\n"


def test_assistants_compile_the_neighbours_and_then_end(python, tmp_path):
    caller = python("""
        from paretod_engine.runtime.assistants import compile_on
        compile_on(2)
        print(first(1), flush=True)
        input()
        print(len(unused.signatures))
    """)
    assert caller.stdout.readline() == "2\n"
    (assistant,) = psutil.Process(caller.pid).children()
    eventually(lambda: assistant.status() == psutil.STATUS_ZOMBIE)
    assert cached(tmp_path) == ["first", "second", "unused"]
    assert caller.communicate("\n")[0] == "0\n"


def test_compiling_takes_none_of_a_runs_time(monkeypatch):
    moments = iter([10.0, 11.0, 12.0, 20.0, 50.0, 51.0])
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: next(moments)))
    monkeypatch.setattr(clock, "_stood_seconds", 0.0)
    started = clock.now()
    with clock.standing_still(), clock.standing_still():
        pass
    assert clock.now() - started == 2.0


def test_asking_for_an_optional_kernel_compiles_nothing(python, tmp_path):
    assert python("print(is_compiled(quicker))").communicate()[0] == "False\n"
    assert cached(tmp_path) == []
    python("quicker.prepare()").communicate()
    assert python("print(is_compiled(quicker), quicker(3))").communicate()[0] == "True 3\n"
