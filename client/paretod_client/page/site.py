"""What the server's HTTP listener needs of the page. It finds this module by the entry point `paretod.page`."""

from importlib import resources
from pathlib import PurePosixPath
from string import Template

from paretod_client.visualization import web_files

CONTENT_SECURITY_POLICY = (
    f"default-src 'none'; script-src 'self'; style-src 'self' {web_files.PLOTLY_STYLE}; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
ACTIONS = ("read-job", "export")
ACTIONS_MODULE = "paretod_client.page.actions"

_OWN = resources.files(__package__).joinpath("assets")
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml", ".yaml": "text/plain"}
# The page's files and those that it shares with the report are served as one folder, and import each other so.
_FILES = {f"/assets/{file.name}": file for folder in (web_files.COMPONENTS, _OWN) for file in folder.iterdir()}


def asset(path: str) -> tuple[bytes, str] | None:
    """The content and media type of what is served at `path`."""
    if path == "/":
        index = Template(_OWN.joinpath("index.html").read_text(encoding="utf-8"))
        return index.substitute(placeholders=web_files.plotly_placeholders()).encode(), "text/html; charset=utf-8"
    file = web_files.plotly_path() if path == "/assets/plotly.min.js" else _FILES.get(path)
    media_type = _MEDIA_TYPES.get(PurePosixPath(path).suffix)
    return (file.read_bytes(), f"{media_type}; charset=utf-8") if file and media_type else None
