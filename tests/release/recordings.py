"""What each release did and wrote, in `recorded/VERSION`. Only `record.py` writes there, once, with that release."""

import hashlib
import json
from pathlib import Path

RECORDED = Path(__file__).parent / "recorded"
RELEASES = sorted(path for path in RECORDED.iterdir() if path.is_dir())


def read_json(path):
    return json.loads(path.read_text())


def write_json(path, content, indent=None):
    path.write_text(json.dumps(content, indent=indent) + "\n")


def digest_of(release):
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(release).as_posix() for path in release.rglob("*") if path.is_file()):
        digest.update(name.encode() + (release / name).read_bytes())
    return digest.hexdigest()


def differences(then, now, place=""):
    """Where `now` lacks or alters something of `then`. Later releases may add keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        lost = [f"{place}/{key} is gone" for key in then if key not in now]
        return lost + [
            line for key in then if key in now for line in differences(then[key], now[key], f"{place}/{key}")
        ]
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return [
            line for i, pair in enumerate(zip(then, now, strict=True)) for line in differences(*pair, f"{place}/{i}")
        ]
    return [] if then == now else [f"{place} was {then!r} and is {now!r}"]
