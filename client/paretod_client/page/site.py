"""What the server's HTTP listener needs of the page. It finds this module by the entry point `paretod.page`."""

from importlib import resources

CONTENT_SECURITY_POLICY = "default-src 'none'"
ACTIONS = ("read-job", "export", "plan")
ACTIONS_MODULE = "paretod_client.page.actions"


def asset(path: str) -> tuple[bytes, str] | None:
    """The content and media type of what is served at `path`."""
    if path != "/assets/page.css":
        return None
    return resources.files("paretod_client.visualization").joinpath("assets", "page.css").read_bytes(), "text/css"
