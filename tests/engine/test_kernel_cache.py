import os
import subprocess
import sys

import numpy as np
import pytest

from paretod_engine.ranking.sorting import order_of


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
