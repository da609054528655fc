"""`paretod catalog`."""

from paretod_client.cli.connection import AnyServer, connect, with_credentials
from paretod_client.cli.options import AsJson


@with_credentials
def catalog(server: AnyServer = None, as_json: AsJson = False) -> None:
    """List the algorithms, with their settings, and the benchmarks."""
    with connect(server) as client:
        from paretod_client.cli import display

        entries = client.catalog()
    if as_json:
        display.print_json(entries)
        return
    for algorithm in entries["algorithms"]:
        print(f"{algorithm['name']}: {algorithm['summary']}")
        for setting in algorithm["settings"]:
            default = f" = {display.shown(setting['default_value'])}" if "default_value" in setting else ""
            allowed = f"{display.shown(setting['minimum'])} to {display.shown(setting['maximum'])}"
            print(f"    {setting['name'] + default:<32}{setting['summary']} ({allowed})")
    print()
    columns = ("name", "variables", "objectives", "summary")
    display.print_table(("benchmark", *columns[1:]), [[entry[c] for c in columns] for entry in entries["benchmarks"]])
