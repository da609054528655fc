import re
import shutil
import subprocess

from tests.jobs import EXAMPLES, ROOT


def test_it_streams_a_job_and_selects_a_solution(server, client, tmp_path):
    shutil.copytree(ROOT / "protos", tmp_path / "protos", ignore=shutil.ignore_patterns("*.py", "*.pyi", "__pycache__"))
    folder = shutil.copytree(EXAMPLES / "node", tmp_path / "examples" / "node")
    subprocess.run(["npm", "install", "--no-audit", "--no-fund", "--ignore-scripts"], cwd=folder, check=True)
    shown = subprocess.check_output(["node", "solve.js", server.address], cwd=folder, text=True, timeout=60)
    assert re.findall(r"generation (\d+)", shown) == ["0", "25", "50"]
    expected = client.job(next(client.jobs()).id).select({"near": 3}).variables["x"]
    assert shown.endswith(f"JOB_STATE_SUCCEEDED: the choice is x = {expected:.3f}\n")
