"""Record a release, with its own code installed: python -m tests.release.record VERSION

What the folder of that version already has is left as it is.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from paretod_client import Client
from tests.jobs import EXAMPLES, ROOT
from tests.release import record_stored, surface
from tests.release.recordings import RECORDED, digest_of, write_json
from tests.servers import Server

# Raise it when a table or a run's state changes.
FORMAT = 1


def copy_snippets(target):
    target.mkdir()
    # The architecture page shows the engine, which is not public.
    for page in [ROOT / "README.md", *(page for page in ROOT.glob("docs/*.md") if page.stem != "architecture")]:
        for language, suffix in (("python", "py"), ("yaml", "yaml")):
            found = re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
            for number, code in enumerate(found, 1):
                (target / f"{page.stem}-{number}.{suffix}").write_text(code)


def copy_examples(target):
    shutil.copytree(EXAMPLES, target, ignore=shutil.ignore_patterns("node", "__pycache__"))


def describe_surface(target):
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server, Client(server.address) as client:
        described = {
            "sdk": surface.sdk(),
            "modules": surface.module_paths(),
            "commands": surface.commands(surface.command_names()),
            "metrics": surface.metrics(server, client),
            "catalog": surface.catalog_names(client),
            "outputs": surface.outputs(client, EXAMPLES, Path(folder)),
            "studies": {path.name: surface.planned_runs(client, path) for path in EXAMPLES.glob("studies/*")},
        }
    write_json(target, described, indent=1)


PARTS = {
    "examples": copy_examples,
    "snippets": copy_snippets,
    "surface.json": describe_surface,
    f"format-{FORMAT}.db": record_stored.write_every_algorithm,
    f"format-{FORMAT}-mid-run.db": record_stored.write_mid_run,
    "saved": record_stored.write_saved_files,
}

if __name__ == "__main__":
    release = RECORDED / sys.argv[1]
    release.mkdir(exist_ok=True)
    for name, write in PARTS.items():
        if not (release / name).exists():
            write(release / name)
    (RECORDED / f"{release.name}.sha256").write_text(digest_of(release) + "\n")
