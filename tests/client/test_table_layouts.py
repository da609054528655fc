"""Tables with titles, sections, units, totals and notes are read rightly or refused, never misread."""

import csv
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas
import pytest

from paretod_client import InvalidJob, Result
from paretod_client.files.alternatives import Wanted, read_alternatives
from paretod_client.files.labelled import read_labelled
from paretod_client.specs.builder import load_spec
from tests.jobs import benchmark_job
from tests.servers import paretod

FILES = Path(__file__).parents[1] / "cases" / "files"
HEAD, BODY = "Supplier,Price,Days\n", "Acme,110,11\nBorel,120,12\nCorvo,100,10\n"
OFFERS = (["Price", "Days"], ["Acme", "Borel", "Corvo"], [[110, 11], [120, 12], [100, 10]])


def written(tmp_path, text, name="table.csv"):
    (tmp_path / name).write_text(text, "utf-8")
    return tmp_path / name


def understood(path, **reading):
    found = read_alternatives(path, Wanted(), reading)
    return found.names, found.labels, found.values.tolist()


@pytest.mark.parametrize(
    ("name", "criteria", "winner", "notice"),
    [
        ("section-row.csv", "Price Days Quality", "Acme", "row 2 ('Europe') as a section"),
        ("two-heading-rows.xlsx", "Price Days Quality", "Corvo", ""),
        ("units-row.xlsx", "Price Days Quality", "Corvo", "units"),
        ("footnote.xlsx", "Price Days Quality", "Corvo", "row 7"),
        ("currency-code.csv", "Price Days", "A", ""),
        ("price-in-thousands.csv", "Price Days", "A", ""),
        ("dash-for-minus.csv", "Profit Risk", "C", ""),
        ("row-numbers.csv", "Price Days", "Corvo", "column 1 (S.No) as a numbering"),
        ("year-headings.csv", "2020 2025 2030", "Borel", "taken for the headings"),
        ("weight-row.csv", "Price Days", "Borel", "Price 0.6, Days 0.4"),
        ("hidden-column.xlsx", "Price Days Quality helper", "Acme", "column 5 (helper); --skip-hidden"),
        ("hidden-row.xlsx", "Price Days Quality", "Corvo", "hidden cells are read too: row"),
    ],
)
def test_the_listed_files(client, name, criteria, winner, notice):
    choice = client.select(FILES / name)
    assert (choice.to_dict()["criteria"], choice.label) == (criteria.split(), winner)
    assert notice in " ".join(choice.notices)


@pytest.mark.parametrize(
    "text",
    [
        HEAD + ",EUR,working days\n" + BODY,
        "Offers, 2026\nBudget:,500\n\n" + HEAD + "Unit,EUR,-\n" + BODY,
        ",Commercial,Delivery\n" + HEAD + BODY,
        HEAD + BODY + "Gesamt,330,33\nAverage,110,11\nMin,100,10\n",
        HEAD + BODY + "Kokku,330,33\n",
        HEAD + BODY + "\n,330,33\n",
        HEAD + "Europe\nAcme,110,11\nBorel,120,12\nEurope total,230,23\nAsia\nCorvo,100,10\nSubtotal,100,10\n",
        HEAD + BODY + "\nPrices in EUR, without tax\nUpdated:,2026\n",
        HEAD + "Type,cost,cost\nWeight,60%,40%\n" + BODY,
        "Zeile,Supplier,Price,Days\n1.,Acme,110 EUR,11 days\n2.,Borel,EUR 120*,12 days\n3.,Corvo,0.1k,10 days\n",
        "Supplier,Quoted,Price,Days,Notes\nAcme,2026-01-05,110,11,\nBorel,5 Jan 2026,120,12,\nCorvo,,100,10,late\n",
        "Supplier,Price,Days,Total,Rank\nAcme,110,11,121,2\nBorel,120,12,132,3\nCorvo,100,10,110,1\n",
    ],
)
def test_ordinary_forms_are_read(tmp_path, text):
    assert understood(written(tmp_path, text)) == OFFERS


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (FILES / "first-price-missing.csv", "row 2, column 2: 'TBD'"),
        (FILES / "uncalculated-first-row.xlsx", "row 2, column 2: the formula '=B3*0.9' was never calculated"),
        (HEAD + "Echo,cheap,fast\n" + BODY, "row 2, column 2"),
        (HEAD + BODY + "Echo,n/a,n/a\n", "row 5, column 2"),
        (HEAD + "Acme,$110,11\nBorel,120 EUR,12\n", "row 3, column 2 (Price): '120 EUR' is not in the unit"),
        (HEAD + "Acme,110,11\nBorel,120,2 weeks\n", "is not in the unit"),
        (HEAD + "Acme,ask,11\nBorel,call,12\nCorvo,100,10\n", "row 2, column 2"),
        (HEAD + BODY + "Total,400,50\n", "do not add up"),
    ],
)
def test_what_cannot_be_placed_is_refused(tmp_path, source, words):
    with pytest.raises(InvalidJob) as caught:
        understood(source if isinstance(source, Path) else written(tmp_path, source))
    assert words in str(caught.value)


@pytest.mark.parametrize("name", ["hidden.xls", "hidden.ods"])
def test_other_workbooks_and_what_they_hide(name):
    assert understood(FILES / name)[2] == [[125, 14, 0], [98, 21, 100], [112, 10, 250]]
    assert understood(FILES / name, skip_hidden=True) == (["Price", "Days"], ["Acme", "Corvo"], [[125, 14], [112, 10]])


def dressed(chance):
    """A random table, and its rows as somebody might lay them out."""

    def sometimes(*rows):
        return [chance.choice(rows)] if chance.random() < 0.4 else []

    names = ["Price", "Days", "Quality", "Noise"][: chance.randint(2, 4)]
    labels = chance.sample(["Acme", "Borel", "Corvo", "3M", "Delta 2", "Echo, Inc", "Fjord"], chance.randint(3, 6))
    values = [[chance.randint(10, 40_000) / 4 for _ in names] for _ in labels]
    forms = [chance.choice(["{}", "{:,.2f}", "EUR {}", "{} USD", "${:,.2f}", "{} kg", "{}*"]) for _ in names]
    lead = sometimes("S.No", "#", "Nr.", "Line")

    def line(label, numbers, count=""):
        return [count] * len(lead) + [label, *(form.format(n) for form, n in zip(forms, numbers, strict=True))]

    rows = sometimes(["Offers"], ["Offers", "2026"], ["Date:", "2026-01-05"]) + sometimes([])
    rows += sometimes([""] * len(lead) + ["", "Criteria"])
    rows += [[*lead, chance.choice(["Supplier", "Who"]), *names]]
    rows += sometimes(
        *([""] * len(lead) + [label, *["EUR", "days", "points", "dB"][: len(names)]] for label in ("", "Unit"))
    )
    start = 0
    for place, (label, numbers) in enumerate(zip(labels, values, strict=True)):
        if section := sometimes(["Europe"], ["Group 2"], [""] * len(lead) + ["Others"]):
            rows += sometimes(line("Subtotal", np.sum(values[start:place], axis=0))) if place > start else []
            rows += sometimes([]) + section
            start = place
        rows.append(line(label, numbers, place + 1))
    rows += sometimes([]) + sometimes(*(line(word, np.sum(values, axis=0)) for word in ("Total:", "Summe", "Kokku")))
    rows += sometimes([]) + sometimes(["Source: purchasing"], ["* without tax"], ["Note", "valid for 30 days"])
    return (names, labels, values), rows


def test_a_dressed_table_is_read_rightly_or_refused(tmp_path):
    refused, path = 0, tmp_path / "table.csv"
    for seed in range(300):
        chance = random.Random(seed)
        table, rows = dressed(chance)
        with path.open("w", newline="") as stream:
            csv.writer(stream, delimiter=chance.choice(",;\t")).writerows(rows)
        try:
            assert understood(path) == table, path.read_text()
            found = read_labelled({"file": path}, tmp_path, "field")
            assert (found.labels[1], found.labels[0], found.values.tolist()) == table, path.read_text()
        except InvalidJob:
            refused += 1
    assert refused < 15


def test_a_models_tables_match_past_a_section(client):
    job = FILES / "depots-with-section-row" / "job.yaml"
    for result in (client.solve(job), client.submit(job).result()):
        assert result.objectives.tolist() == [[2, 2]]
        assert "co2.csv: left out row 2 ('South region') as a section." in result.notices


def test_submitting_and_evaluating_say_how_the_tables_were_read(client, server):
    job, notice = FILES / "depots-with-section-row" / "job.yaml", "left out row 2 ('South region') as a section."
    assert notice in paretod("jobs", "submit", job, "--server", server.address).stderr
    assert notice in " ".join(client.evaluate(job, client.solve(job)).notices)


def test_a_numbering_never_matches_tables_and_position_is_announced(tmp_path):
    texts = ["No,Store,P,Q\n1,a,1,2\n2,b,7,4\n", "No,Store,Q,P\n1,b,4,7\n2,a,2,1\n", "1,2\n7,4\n"]
    goals = [{"per_store": {"file": written(tmp_path, text, f"{n}.csv")}} for n, text in enumerate(texts)]
    notices = []
    spec = load_spec({"problem": {"facility_location": {"objectives": goals}}}, notices).spec
    assert [goal.per_store.values for goal in spec.problem.facility_location.objectives] == [[1, 2, 7, 4]] * 3
    assert "2.csv has no labels for the stores, so it is matched by position, in the order of 0.csv: a, b." in notices


@pytest.mark.parametrize("text", ["a,,1.5,\nb,2,,\n", "s,P,Q,R\na,,1.5,\nb,2,,\n"])
def test_an_empty_cell_may_forbid(tmp_path, text):
    found = read_labelled({"file": written(tmp_path, text), "empty": "forbidden"}, tmp_path, "field")
    assert found.values.tolist() == [[np.inf, 1.5, np.inf], [2, np.inf, np.inf]]


def test_columns_and_the_front_in_the_sdk(client):
    frame = pandas.DataFrame({"No": [1, 2, 3], "who": list("abc"), "x": [5, 1, 4], "y": [5, 6, 1], "z": [0, 9, 9]})
    choice = client.select(frame, ignore=["z"], front=True)
    assert (choice.ranks.tolist(), choice.label, list(choice.objectives)) == ([0, 2, 1], "c", ["x", "y"])
    assert client.select([[5, 5], [1, 6], [4, 1]], columns=[0]).best == 1


def test_the_command_says_what_it_understood(server):
    done = paretod("select", FILES / "row-numbers.csv", "--ignore=days", "--front", "--server", server.address)
    assert "3 rows, 1 on the front; criteria: Price (min); left out: column 1 (S.No), column 4 (Days)" in done.stderr
    assert ("Corvo" in done.stdout, "Acme" in done.stdout) == (True, False)


@pytest.mark.parametrize("names", [("cost (max)", "gain (min)"), ("2020", "Total"), ("id", "no")])
def test_a_saved_objective_keeps_its_name_and_direction(client, tmp_path, names):
    result = replace(client.solve(benchmark_job()), directions=dict.fromkeys(names, "minimize"))
    result.save(tmp_path / "front.csv")
    assert Result.load(tmp_path / "front.csv").directions == result.directions
