"""Reading a PostgreSQL URL."""

import re
from typing import Any, NamedTuple

import psycopg
import sqlalchemy as sa
from psycopg.conninfo import conninfo_to_dict

from paretod_server.errors import StartupError

_DEFAULTS: dict[str, Any] = {
    "connect_timeout": 5,
    # These let the kernel find a peer that has vanished, which by default takes it two hours.
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
}
_SEVERAL_HOSTS = re.compile(r"[^/]*//(?:[^/?]*@)?[^/?@]*,[^/?@]*(?:[/?]|$)")
# Poolers refuse `options`, so those that can be are set in each transaction instead.
_LOCAL_SETTING = re.compile(
    r"(?<!\S)(?:-c\s*|--)(search[_-]path|(?:statement|lock|idle_in_transaction_session)[_-]timeout)=((?:\\.|[^\s\\])*)"
)


class Target(NamedTuple):
    # For messages: it has no password.
    name: str
    parameters: dict[str, Any]
    settings: dict[str, str]


def read_url(location: str) -> Target:
    try:
        parameters = _DEFAULTS | _parameters(location)
    except (ValueError, sa.exc.ArgumentError, psycopg.Error):
        raise StartupError("--database is not a valid URL, such as postgresql://user:password@host/name") from None
    host = str(parameters.get("host", ""))
    if "," in host:
        parameters.setdefault("target_session_attrs", "read-write")
    options = parameters.pop("options", "")
    options = options if isinstance(options, str) else " ".join(options)
    settings = {
        name.replace("-", "_"): re.sub(r"\\(.)", r"\1", value) for name, value in _LOCAL_SETTING.findall(options)
    }
    if others := _LOCAL_SETTING.sub("", options).strip():
        parameters["options"] = others
    port = f":{parameters['port']}" if parameters.get("port") else ""
    return Target(f"postgresql://{host}{port}/{parameters.get('dbname', '')}", parameters, settings)


def _parameters(location: str) -> dict[str, Any]:
    """SQLAlchemy forgives unescaped passwords, but only libpq reads a list of hosts."""
    if _SEVERAL_HOSTS.match(location):
        address, mark, query = location.partition(":")[2].partition("?")
        return dict(conninfo_to_dict(f"postgresql:{address}{mark}{query.replace('+', '%20')}"))
    url = sa.make_url(location).set(drivername="postgresql+psycopg")
    return dict(url.get_dialect()().create_connect_args(url)[1])
