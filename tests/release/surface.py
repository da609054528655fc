"""The public surface as plain data, found only by the means that a user has."""

import dataclasses
import inspect
import json
import re
from concurrent.futures import ThreadPoolExecutor

import paretod_client
from tests.jobs import ENDLESS, benchmark_job, formula_job, integer
from tests.servers import paretod

PUBLIC_MODULES = [f"paretod_client.{name}" for name in ("client", "async_client", "results", "errors")]
PROTOCOLS = ("__init__", "__enter__", "__exit__", "__aenter__", "__aexit__", "__len__")
OFFERS = "offer,price,quality\nAcme,11000,7\nBolt,9000,5\nCrane,14000,9\n"


def in_parallel(function, items):
    with ThreadPoolExecutor(4) as threads:
        return dict(zip(items, threads.map(function, items), strict=True))


def parameters_of(function):
    """Each parameter's place, or how else it is passed, and its default."""
    described = {}
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            described["*" if parameter.kind is parameter.VAR_POSITIONAL else "**"] = {"default": "empty"}
        elif not name.startswith("_"):
            described[name] = {} if parameter.kind is parameter.KEYWORD_ONLY else {"place": place}
            if parameter.kind is not parameter.POSITIONAL_ONLY:
                described[name]["by_name"] = True
            if parameter.default is not parameter.empty:
                described[name]["default"] = repr(parameter.default)
    return described


def members_of(kind):
    own = {name for base in kind.__mro__ if base.__module__ != "builtins" for name in vars(base)}
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    members = {}
    for name in sorted(name for name in {*own, *fields} if name in PROTOCOLS or not name.startswith("_")):
        member = getattr(kind, name, None)
        if inspect.isroutine(member):
            style = "async iterator" if inspect.isasyncgenfunction(member) else "plain"
            style = "coroutine" if inspect.iscoroutinefunction(member) else style
            members[name] = {"call": style, "parameters": parameters_of(member)}
        else:
            members[name] = "attribute"
    return members


def sdk():
    described = {}
    for name in paretod_client.__all__:
        value = getattr(paretod_client, name)
        if inspect.isclass(value):
            bases = [base.__name__ for base in value.__mro__[1:] if issubclass(base, Exception)]
            described[name] = {"caught_as": dict.fromkeys(bases, True), "members": members_of(value)}
        else:
            described[name] = {"parameters": parameters_of(value)} if callable(value) else {}
    return described


def module_paths():
    homes = {name: getattr(getattr(paretod_client, name), "__module__", "") for name in paretod_client.__all__}
    return {name: home for name, home in homes.items() if home in PUBLIC_MODULES}


def help_of(command):
    done = paretod(*command.split(), "--help")
    assert done.returncode == 0, done.stderr
    return done.stdout


def flags_in(text):
    flags = {}
    for entry in re.findall(r"^  (-.*(?:\n {4,}.*)*)", text, re.MULTILINE):
        spelling, words = re.split(r"  |\n", entry)[0], " ".join(entry.split())
        facts = {"takes_value": not spelling.split()[-1].startswith("-"), "required": "required]" in words}
        for fact, pattern in (("variable", r"env var: (\w+)"), ("default", r"[\[ ]default: ([^;\]]+)")):
            if found := re.search(pattern, words):
                facts[fact] = found[1]
        flags |= dict.fromkeys(re.findall(r"(?<!\S)--?[a-z][a-z-]*", spelling), facts)
    return flags


def command_names(command=""):
    section = help_of(command).partition("Commands:")[2].partition("\n\n")[0]
    listed = re.findall(r"^  ([a-z-]+)", section, re.MULTILINE)
    return [command, *(name for child in listed for name in command_names(f"{command} {child}".strip()))]


def commands(names):
    return {name: flags_in(text) for name, text in in_parallel(help_of, names).items()}


def metrics(server, client):
    client.submit(benchmark_job(algorithm="nsga2")).result()
    samples = [s for s in server.scrape() if s.name.startswith("paretod_") and not s.name.endswith("_created")]
    return {sample.name: dict.fromkeys(sample.labels, True) for sample in samples}


def catalog_names(client):
    catalog = client.catalog()
    algorithms = {a["name"]: {setting["name"]: True for setting in a["settings"]} for a in catalog["algorithms"]}
    return {"algorithms": algorithms, "benchmarks": {entry["name"]: True for entry in catalog["benchmarks"]}}


def shape_of(*values):
    """The keys that any of these has, at every depth, and the types of their values. Null fits every type."""
    known = [value for value in values if value is not None]
    if known and all(isinstance(value, dict) for value in known):
        keys = dict.fromkeys(key for value in known for key in value)
        return {key: shape_of(*(value.get(key) for value in known)) for key in keys}
    if known and all(isinstance(value, list) for value in known):
        return {"list of": shape_of(*(item for value in known for item in value))}
    return {"number" if type(value) in (int, float) else type(value).__name__: True for value in known}


def outputs(client, examples, folder):
    """The shape of what every command prints with --json, and of the SDK's plain data."""
    small = {"algorithm": "nsga2", "population": 8, "stop": {"generations": 3}}
    study = {"problems": ["zdt1", "zdt2"], "algorithms": ["nsga2", "gde3", "spea2"], "seeds": 3}
    (folder / "study.json").write_text(json.dumps(study | {"population": 8, "stop": {"generations": 2}}))
    (folder / "job.json").write_text(json.dumps(formula_job([integer("n", 0, 9)], ["n", "-n"], **small)))
    (folder / "offers.csv").write_text(OFFERS)

    def printed(command):
        done = paretod(*command.split(), "--json", "--server", client.address, cwd=folder)
        assert done.returncode == 0, done.stderr
        return shape_of(json.loads(done.stdout))

    ended = client.solve(folder / "job.json")
    waiting = {"variables": [integer("n", 0, 9)], "objectives": [{"name": "f1"}, {"name": "f2"}]}
    unfinished = client.submit({"problem": {"external": waiting}, "stop": ENDLESS})
    lines = {
        "solve": "solve job.json --weights 2,1",
        "select a table": "select offers.csv --maximize quality --weights price=2 --bound price<=12000 --top 3",
        "select in a job": f"select {ended.id}",
        "compare": "compare study.json",
        "catalog": "catalog",
        "jobs submit": "jobs submit job.json",
        "jobs list": "jobs list --state succeeded",
        "jobs show, ended": f"jobs show {ended.id}",
        "jobs show, unfinished": f"jobs show {unfinished.id}",
        "jobs watch": f"jobs watch {ended.id}",
        "jobs cancel": f"jobs cancel {ended.id}",
    }
    shapes = in_parallel(lambda name: printed(lines[name]), list(lines))
    unfinished.cancel()
    # Whether a job has ended or been given its algorithm by then is a matter of timing.
    shapes["jobs submit"] = {key: {} for key in shapes["jobs submit"]}

    plain = {"indicators": client.indicators([[0.1, 0.9], [0.5, 0.4]], reference_point=[2, 2], benchmark="zdt1")}
    plain["infeasible"] = client.solve(formula_job([integer("n", 0, 9)], ["n", "-n"], ["n >= 11"], **small)).to_dict()
    plain["evaluation"] = client.evaluate(examples / "warehouses.yaml", [{"facility": [0] * 5}]).solutions
    for name in ("depots", "aspirations", "service-centres"):
        result = client.solve(examples / f"{name}.yaml")
        plain[name] = {"result": result.to_dict(), "plan": result.plan(0)}
    return shapes | {name: shape_of(value) for name, value in plain.items()}


def planned_runs(client, study):
    """How many runs a study has, without making them."""

    class Planned(Exception):
        pass

    def stop(_, total):
        raise Planned(total)

    try:
        client.compare(study, on_progress=stop)
    except Planned as planned:
        return planned.args[0]
