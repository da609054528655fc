"""Draws docs/sdk-reference.md from the SDK's docstrings. `make reference` runs it."""

import inspect
import re
from pathlib import Path

from docstring_parser import google

import paretod_client
from paretod_client.values.choices import TableChoice

PAGE = Path(__file__).parents[2] / "docs" / "sdk-reference.md"
GROUPS = {
    "Clients and jobs": "Client Job AsyncClient AsyncJob",
    "What they return": "Result Snapshot JobStatus Choice TableChoice Evaluation Candidates Trials Comparison",
    "Errors": "ParetodError InvalidJob JobNotFound JobFailed AccessDenied ServerUnavailable TimedOut",
}
# TableChoice is returned, but not exported.
CLASSES = {name: getattr(paretod_client, name) for name in paretod_client.__all__} | {"TableChoice": TableChoice}
BLOCKING_TWINS = {"AsyncClient": "Client", "AsyncJob": "Job"}
INTRODUCTION = """# SDK reference

<!-- Drawn from the docstrings by `make reference`. Edit those, not this page. -->

Every class of `paretod_client`, with the text that `help()` shows. [The guide](sdk.md) is the place to start. In the
examples, `client` is an open `Client`, and paths start from a checkout."""
LINE_LENGTH = 100


def own_bases(kind):
    """The class, and those of its bases that have no entry of their own."""
    others = [base for base in kind.__mro__[1:] if base in CLASSES.values()]
    covered = {base for other in others for base in other.__mro__}
    return [base for base in kind.__mro__ if base.__module__.startswith("paretod_client") and base not in covered]


def members_of(kind):
    """Public methods and properties, in the order of the source. Users construct only the clients."""
    names = [name for base in reversed(own_bases(kind)) for name in vars(base) if not name.startswith("_")]
    constructor = ["__init__"] if kind.__name__.endswith("Client") else []
    members = {name: getattr(kind, name) for name in constructor + names}
    return {name: member for name, member in members.items() if callable(member) or isinstance(member, property)}


def parameters_of(function):
    parameters = inspect.signature(function).parameters.values()
    return [parameter.replace(annotation=parameter.empty) for parameter in parameters if parameter.name != "self"]


def parsed(documented):
    return google.parse(documented.__doc__)


def linked(text):
    return re.sub(r"docs/([a-z-]+\.md)", r"[\1](\1)", text)


def one_line(text):
    return linked(" ".join(text.split()))


def table(heading, rows):
    lines = [f"| `{name}` | {one_line(text)} |" for name, text in rows]
    return "\n".join([f"| {heading} | |", "|---|---|", *lines]) if lines else ""


def signature(name, function):
    parameters = str(inspect.Signature(parameters_of(function)))
    lines = [name]
    for piece in re.split(r"(?<=, )", parameters):
        if len(lines[-1] + piece) > LINE_LENGTH:
            lines.append("    ")
        lines[-1] += piece
    return "\n".join(["```py", *(line.rstrip() for line in lines), "```"])


def paragraphs(documented, heading):
    doc = parsed(documented)
    yield linked(doc.short_description)
    yield linked(doc.long_description or "")
    yield table(heading, [(entry.arg_name, entry.description) for entry in doc.params])
    if doc.returns:
        yield f"**{'Yields' if doc.returns.is_generator else 'Returns'}:** {one_line(doc.returns.description)}"
    yield table("raises", [(entry.type_name, entry.description) for entry in doc.raises])
    for example in doc.examples:
        yield f"```pycon\n{example.description}\n```"


def differences(kind, blocking):
    """What each member of an asyncio class says beyond its summary and its twin's text."""
    for name, member in members_of(kind).items():
        shared = parsed(getattr(blocking, name)).long_description or ""
        if own := (parsed(member).long_description or "").removesuffix(shared):
            yield name, own


def entry(name):
    kind = CLASSES[name]
    yield f"## {name}"
    yield from paragraphs(kind, "attribute")
    if name in BLOCKING_TWINS:
        yield table("what differs", differences(kind, CLASSES[BLOCKING_TWINS[name]]))
        return
    for member_name, member in members_of(kind).items():
        title = name if member_name == "__init__" else f"{name}.{member_name}"
        yield f"### {title}" if isinstance(member, property) else f"### {title}()\n\n{signature(title, member)}"
        yield from paragraphs(member, "argument")


def page():
    contents = [
        f"- {group}: " + ", ".join(f"[{name}](#{name.lower()})" for name in names.split())
        for group, names in GROUPS.items()
    ]
    entries = [part for names in GROUPS.values() for name in names.split() for part in entry(name)]
    return "\n\n".join(filter(None, [INTRODUCTION, "\n".join(contents), *entries])) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
