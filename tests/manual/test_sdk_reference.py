"""The SDK's docstrings describe all of it, their examples run, and the reference is drawn from them."""

import dataclasses
import doctest
import inspect
import pydoc
import re
import typing

import pytest

import paretod_client
from paretod_client.transport.calls import SelectionOptions
from tests.jobs import EXAMPLES
from tests.manual import sdk_reference
from tests.manual.sdk_reference import BLOCKING_TWINS, CLASSES, members_of, own_bases, parameters_of, parsed

MEMBERS = {f"{name}.{key}": member for name, kind in CLASSES.items() for key, member in members_of(kind).items()}
WITH_EXAMPLES = {name: item for name, item in (CLASSES | MEMBERS).items() if ">>>" in (item.__doc__ or "")}


def described(documented):
    return {entry.arg_name for entry in parsed(documented).params if entry.description}


def arguments_of(function):
    """With the keywords that `**options` stands for. `Client.select` refers to `Job.select` for those they share."""
    names = {str(parameter).partition("=")[0] for parameter in parameters_of(function)}
    for options in typing.get_args(function.__annotations__.get("options")):
        shared = () if options is SelectionOptions else SelectionOptions.__annotations__
        names |= options.__annotations__.keys() - shared
    return names


def attributes_of(kind):
    bases = own_bases(kind)
    if dataclasses.is_dataclass(kind):
        names = {name for base in bases for name in inspect.get_annotations(base)}
    else:
        sources = [inspect.getsource(base.__init__) for base in bases if "__init__" in vars(base)]
        names = {name for source in sources for name in re.findall(r"self\.(\w+)", source)}
    return {name for name in names if not name.startswith("_")}


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_attributes(name):
    kind = CLASSES[name]
    # A dataclass without a docstring is given its signature as one.
    assert kind.__doc__ and not kind.__doc__.startswith(f"{name}(")
    assert described(kind) == attributes_of(kind)
    assert f"\n## {name}\n" in sdk_reference.PAGE.read_text()


@pytest.mark.parametrize("name", MEMBERS)
def test_a_member_describes_its_arguments_and_what_it_returns(name):
    member = MEMBERS[name]
    assert member.__doc__
    if not isinstance(member, property):
        assert described(member) == arguments_of(member)
        assert bool(parsed(member).returns) == (member.__annotations__["return"] is not None)
        assert {entry.type_name for entry in parsed(member).raises} <= {*CLASSES, "IndexError"}


@pytest.mark.parametrize(("twin", "blocking"), BLOCKING_TWINS.items())
def test_the_asyncio_classes_take_the_same_arguments(twin, blocking):
    def calls(name):
        return {key: parameters_of(member) for key, member in members_of(CLASSES[name]).items() if callable(member)}

    assert calls(twin) == calls(blocking)


def test_help_on_the_package_shows_the_classes_that_load_late():
    assert "class AsyncClient(" in pydoc.plain(pydoc.render_doc(paretod_client))


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_gives_what_it_shows(name, client, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        WITH_EXAMPLES[name].__doc__, CLASSES | {"client": client}, name, "", 0
    )
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def test_the_reference_is_current():
    assert sdk_reference.PAGE.read_text() == sdk_reference.page(), "run make reference"
