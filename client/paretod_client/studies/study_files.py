"""A study file, expanded into its runs."""

import itertools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from paretod.v1 import algorithm_pb2, indicator_pb2, job_pb2
from paretod_client.errors import InvalidJob, invalid, refuse_unknown
from paretod_client.files.job_files import Document, is_null
from paretod_client.files.labelled import file_path
from paretod_client.specs.builder import MessageBuilder, as_mapping, as_sequence, enum_number
from paretod_client.values import scalars

StudySource = str | os.PathLike[str] | Mapping[str, Any]

_BUDGET_KEYS = ("stop", "population", "front_size")
_ALGORITHMS = tuple(algorithm_pb2.Algorithm.DESCRIPTOR.fields_by_name)
_STOP_RULES = tuple(job_pb2.Stop.DESCRIPTOR.fields_by_name)
_DEFAULT_INDICATORS = ("hypervolume", "igd", "spacing", "maximum_spread")
_DEFAULT_SEEDS, _MOST_SEEDS = 11, 10_000


class Entry(NamedTuple):
    """The part of a JobSpec that one problem, or one algorithm, contributes."""

    spec: job_pb2.JobSpec
    # Where it stands in the study.
    field: str


class Study(NamedTuple):
    problems: dict[str, Entry]
    algorithms: dict[str, Entry]
    budget: job_pb2.JobSpec
    seeds: list[int]
    indicators: list[str]
    document: Document | None = None

    def spec(self, problem: str, algorithm: str, seed: int) -> job_pb2.JobSpec:
        """An algorithm's own budget goes before a problem's, and that before the study's."""
        spec = job_pb2.JobSpec(seed=seed, snapshot_every=2**32 - 1)
        for part in (self.budget, self.problems[problem].spec, self.algorithms[algorithm].spec):
            if part.HasField("stop"):
                spec.ClearField("stop")
            spec.MergeFrom(part)
        return spec


def load_study(source: StudySource) -> Study:
    if isinstance(source, Mapping):
        return _read_study(source, Path())
    document = Document(Path(source))
    try:
        return _read_study(document.content, document.path.parent)._replace(document=document)
    except InvalidJob as error:
        raise document.locate(error) from None


def _read_study(content: Mapping[str, Any], folder: Path) -> Study:
    refuse_unknown(content, ("problems", "algorithms", "seeds", "indicators", *_BUDGET_KEYS), "")
    entries: dict[str, dict[str, Entry]] = {"problems": {}, "algorithms": {}}
    for key, read in (("problems", _read_problem), ("algorithms", _read_algorithm)):
        for index, item in enumerate(as_sequence(content.get(key), key)):
            for name, spec in read(item, folder, f"{key}[{index}]"):
                if name in entries[key]:
                    raise invalid(f"{key}[{index}]", f"{name!r} is there twice; give each a name of its own")
                entries[key][name] = Entry(spec, f"{key}[{index}]")
        if not entries[key]:
            raise invalid(key, "at least one is needed")
    indicators = []
    for index, name in enumerate(as_sequence(content.get("indicators", _DEFAULT_INDICATORS), "indicators")):
        number = enum_number(indicator_pb2.Indicator.DESCRIPTOR, name, f"indicators[{index}]")
        indicators.append(
            indicator_pb2.Indicator.DESCRIPTOR.values_by_number[number].name.removeprefix("INDICATOR_").lower()
        )
    budget = _build(_budget_of(content), folder, "")
    return Study(
        entries["problems"],
        entries["algorithms"],
        budget,
        _read_seeds(content.get("seeds", _DEFAULT_SEEDS)),
        list(dict.fromkeys(indicators)),
    )


def _read_seeds(given: Any) -> list[int]:
    if isinstance(given, list | tuple | range):
        seeds = [scalars.whole_number(seed, f"seeds[{index}]", 2**64) for index, seed in enumerate(given)]
    else:
        seeds = list(range(1, scalars.whole_number(given, "seeds", _MOST_SEEDS + 1) + 1))
    if not seeds or len(set(seeds)) < len(seeds):
        raise invalid("seeds", "give a count of at least 1, or a list of different seeds")
    return seeds


def _read_problem(item: Any, folder: Path, field: str) -> Iterator[tuple[str, job_pb2.JobSpec]]:
    """A benchmark's name, a job file, or the keys of a job's `problem`."""
    if isinstance(item, str | os.PathLike):
        item = {"job": item} if Path(item).suffix else {"benchmark": {"name": item}}
    item = as_mapping(item, field)
    problem = {key: value for key, value in item.items() if key not in ("name", "job", "sweep", *_BUDGET_KEYS)}
    name = None
    if "job" in item:
        refuse_unknown(problem, (), field)
        try:
            job = Document(file_path(item["job"], folder, field))
        except InvalidJob as error:
            raise invalid(field, str(error)) from None
        problem, folder, name = dict(as_mapping(job.content.get("problem"), field)), job.path.parent, job.path.stem
    if len(problem) != 1:
        raise invalid(field, "give a benchmark's name, a `job` file, or one problem such as `formula`")
    [(kind, fields)] = problem.items()
    if kind == "external":
        raise invalid(field, "a study needs problems that the service evaluates")
    for suffix, swept in _sweep(item, field):
        merged = {**as_mapping(fields, f"{field}.{kind}"), **swept}
        spec = _build({"problem": {kind: merged}, **_budget_of(item)}, folder, field)
        yield scalars.text(item.get("name") or name or spec.problem.benchmark.name or kind, field) + suffix, spec


def _read_algorithm(item: Any, folder: Path, field: str) -> Iterator[tuple[str, job_pb2.JobSpec]]:
    """An algorithm's name, or that name as a key with its settings."""
    item = {item: None} if isinstance(item, str) else as_mapping(item, field)
    refuse_unknown(item, (*_ALGORITHMS, "name", "sweep", *_BUDGET_KEYS), field)
    if len(kinds := [key for key in item if key in _ALGORITHMS]) != 1:
        raise invalid(field, f"name exactly one algorithm: {', '.join(_ALGORITHMS)}")
    settings = {} if is_null(item[kinds[0]]) else as_mapping(item[kinds[0]], f"{field}.{kinds[0]}")
    for suffix, swept in _sweep(item, field):
        job = _budget_of(item) | {key: swept.pop(key) for key in _BUDGET_KEYS if key in swept}
        if rules := {key: swept.pop(key) for key in _STOP_RULES if key in swept}:
            job["stop"] = rules
        spec = _build(job | {"algorithm": {kinds[0]: {**settings, **swept}}}, folder, field)
        yield scalars.text(item.get("name") or kinds[0], field) + suffix, spec


def _sweep(item: Mapping[str, Any], field: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Every combination of the swept values, each with what it adds to the entry's name."""
    sweep = as_mapping(item.get("sweep", {}), f"{field}.sweep")
    for values in itertools.product(*(as_sequence(listed, f"{field}.sweep.{key}") for key, listed in sweep.items())):
        combination = dict(zip(sweep, values, strict=True))
        yield "".join(f" {key}={value}" for key, value in combination.items()), combination


def _budget_of(item: Mapping[str, Any]) -> dict[str, Any]:
    return {key: item[key] for key in _BUDGET_KEYS if key in item}


def _build(job: Mapping[str, Any], folder: Path, field: str) -> job_pb2.JobSpec:
    spec = job_pb2.JobSpec()
    try:
        MessageBuilder(folder).fill(spec, job, "")
    except InvalidJob as error:
        raise (invalid(field, str(error)) if field else error) from None
    return spec
