"""What this installation holds, and how to get what it lacks. The light distribution has no server."""

import importlib.util
import json
import shlex
from pathlib import Path
from urllib.parse import unquote, urlsplit

from paretod_client.errors import ParetodError, ServerUnavailable

_WHOLE, _LIGHT = "paretod", "paretod-client"


def has_server() -> bool:
    spec = importlib.util.find_spec("paretod_server")
    # A folder that was left behind is found too, but has no origin.
    return bool(spec and spec.origin)


def require_server(user: str, remote: str = "") -> None:
    """`user` is what needs the server, and `remote` is how it could name one that runs elsewhere."""
    if not has_server():
        otherwise = f"name a running one with {remote}, or " if remote else ""
        raise ServerUnavailable(
            f"{user} needs a server, and {_LIGHT} comes without one: {otherwise}install all of paretod {_how_to_grow()}"
        )


def require_libraries(purpose: str, *names: str) -> None:
    """For libraries that pip knows by the name that they are imported by."""
    if missing := [name for name in names if importlib.util.find_spec(name) is None]:
        raise ParetodError(f"{purpose} needs {' and '.join(missing)}: pip install {' '.join(missing)}")


def name_and_version() -> str:
    from importlib import metadata

    for name in (_WHOLE, _LIGHT) if has_server() else (_LIGHT, _WHOLE):
        for found in metadata.distributions(name=name):
            return f"{name} {found.version}"
    raise ParetodError("paretod is not installed, so it has no version: run `pip install .` in its checkout")


def _how_to_grow() -> str:
    # The two distributions share files, so the light one goes first.
    source = _source_of_whole()
    command = f"pip uninstall -y {_LIGHT} && pip install {shlex.quote(source or '.')}"
    return f"with `{command}`" if source else f"by running `{command}` in its checkout"


def _source_of_whole() -> str | None:
    """The repository or the checkout that the light distribution came from, as pip recorded it."""
    from importlib import metadata

    try:
        origin = json.loads(metadata.distribution(_LIGHT).read_text("direct_url.json") or "{}")
    except (metadata.PackageNotFoundError, ValueError):
        return None
    if repository := origin.get("vcs_info"):
        return f"{repository['vcs']}+{origin['url']}@{repository['commit_id']}"
    if "dir_info" in origin:
        checkout = (Path(unquote(urlsplit(origin["url"]).path)) / origin.get("subdirectory", "")).parent
        if (checkout / "server" / "paretod_server").is_dir():
            return str(checkout)
    return None
