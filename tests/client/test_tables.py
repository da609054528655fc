"""Tables as people save them."""

import numpy as np
import openpyxl
import pytest

from paretod_client import InvalidJob
from paretod_client.files.labelled import read_labelled
from paretod_client.specs.builder import load_spec
from tests.jobs import EXAMPLES, formula_job

PLAIN = "Store,North,South\nK\u00f6ln,1200.5,3\nGent,14000,0.25\n"
VALUES = [[1200.5, 3], [14000, 0.25]]
FORMS = {
    "plain": PLAIN.encode(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "windows-1252": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": PLAIN.replace("\n", "\r").encode(),
    "decimal commas": "Store;North;South\nK\u00f6ln;1.200,5;3\nGent;14.000;0,25\n".encode(),
    "quoted thousands": 'Store,North,South\nK\u00f6ln,"1,200.5",3\nGent,"14,000",25%\n'.encode(),
    "spaces in thousands": "sep=;\nStore;North;South\nK\u00f6ln;1\u202f200,5;3\nGent;14 000 \u20ac;0,25\n".encode(),
    "title and gaps": "Costs, 2026\n,,\n Store,North , South\n\nK\u00f6ln , 1200.5,3,\n,,\nGent,1.4e4,.25\n".encode(),
    "indented": ",Freight,,\n,,North,South\n,K\u00f6ln,1200.5,3\n,Gent,14000,0.25\n".encode(),
    "remarks": "Store,North,South,Note\nK\u00f6ln,1200.5,3,checked\nGent,14000,0.25,checked\n".encode(),
}


def read(tmp_path, content, **options):
    (tmp_path / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_labelled({"file": "table.csv", **options}, tmp_path, "field")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(tmp_path, form):
    table = read(tmp_path, FORMS[form])
    assert (table.values.tolist(), table.labels) == (VALUES, (["K\u00f6ln", "Gent"], ["North", "South"]))


def test_a_workbook(tmp_path):
    workbook = openpyxl.Workbook()
    for row in (["Freight costs"], [], ["Store", "North", "South"], [101, 1200.5, 3], [102, "14000", 0.25]):
        workbook.active.append(row)
    workbook.save(tmp_path / "table.xlsx")
    table = read_labelled({"file": "table.xlsx"}, tmp_path, "field")
    assert (table.values.tolist(), table.labels[0]) == (VALUES, ["101", "102"])
    workbook.create_sheet("other").append([1, 2])
    workbook.save(tmp_path / "table.xlsx")
    with pytest.raises(InvalidJob, match="several sheets"):
        read_labelled({"file": "table.xlsx"}, tmp_path, "field")
    assert read_labelled({"file": "table.xlsx", "sheet": "other"}, tmp_path, "field").values.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        ("1,2\n3,4\n", {}, [[1, 2], [3, 4]]),
        ("1,5;2\n3;4,5\n", {}, [[1.5, 2], [3, 4.5]]),
        ("demand\n600\n12,5\n", {}, [600, 12.5]),
        ("demand\n\uff16\uff10\uff10\n12\n", {}, [600, 12]),
        ("a;b\n1.250;2\n", {"decimal": ","}, [1250, 2]),
        ("site,2030,2040\nx,1,2\n", {"header": True}, [[1, 2]]),
        (PLAIN, {"column": " SOUTH"}, [3, 0.25]),
        ("from,to,by,cost\nA,X,road,1\nA,X,rail,2\nA,Y,rail,4\nA,Y,road,3\n", {}, [[[1, 2], [3, 4]]]),
    ],
)
def test_shapes_and_options(tmp_path, content, options, values):
    assert read(tmp_path, content, **options).values.tolist() == values


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a;b\n1.250;2\n", "row 2, column 1 (a): '1.250' may be 1.25 or 1250"),
        ("a;b\n1.5;2\n2,5;3\n", "row 3, column 1 (a): '2,5' does not use the decimal mark"),
        ("demand\n600,5\n12,5\n", "may be one number or two"),
        (PLAIN.replace("14000", ""), "row 3, column 2 (North): the cell is empty"),
        (PLAIN.replace("14000", "n/a"), "row 3, column 2 (North): 'n/a' is not a number"),
        (PLAIN.replace("0.25", "0,25"), "row 3, column 4: '25' has no heading"),
        ("demand\nn/a\n12\n", "row 2, column 1: 'n/a' is not a number"),
        ("store,demand\nA,about 600\nB,12\n", "row 2, column 2: 'about 600' is not a number"),
        (PLAIN + "Total,9000,7\n", "looks like a total"),
        (PLAIN + "GENT,1,2\n", "row 4, column 1 (Store): repeats the label of row 3"),
        ("Quarter,1,2,3\nx,7,2,5\n", "is this row the headings?"),
        ("a,b\n\u041c\u043e\u0441\u043a\u0432\u0430,1\n".encode("cp1251"), "line 2: this is neither UTF-8 nor"),
        (PLAIN.encode() + b"\xe9,1,2", "neither UTF-8 nor"),
        (b"PK\x03\x04broken", "not a readable xlsx"),
        ("", "holds no numbers"),
    ],
)
def test_what_is_unclear_is_never_guessed(tmp_path, content, words):
    with pytest.raises(InvalidJob, match=r"table\.csv") as caught:
        read(tmp_path, content)
    assert words in str(caught.value)


def test_tables_are_matched_by_label(tmp_path):
    network = load_spec(EXAMPLES / "depots.yaml").spec.problem.facility_location
    assert (network.stores[0], list(network.facilities)) == ("Bath", ["Bristol", "Coventry", "Luton", "Wakefield"])
    assert network.objectives[1].per_unit.values[:4] == [0.8, 1.6, 3.6, 7.5]

    def costs(content):
        (tmp_path / "cost.csv").write_text(content)
        tables = {
            "stores": ["a", "b"],
            "facilities": ["P", "Q", "R"],
            "objectives": [{"per_store": {"file": tmp_path / "cost.csv"}}],
        }
        return (
            load_spec({"problem": {"facility_location": tables}})
            .spec.problem.facility_location.objectives[0]
            .per_store.values
        )

    assert costs(",B, a\nr,6,3\np,4,1\nq,5,2\n") == [1, 2, 3, 4, 5, 6]
    with pytest.raises(InvalidJob, match="has the label 'QQ', which facilities does not; did you mean 'Q'"):
        costs(",P,QQ,R\na,1,2,3\nb,4,5,6\n")
    with pytest.raises(InvalidJob, match="no row or column for 'b'"):
        costs(",P,Q,R\na,1,2,3\n")


def test_formula_data_follows_the_order_of_a_choices_labels(tmp_path):
    (tmp_path / "price.csv").write_text("metal,price\ntin,3\niron,1\nzinc,2\n")
    variables = [{"name": "metal", "choice": {"labels": ["iron", "zinc", "tin"]}}]
    job = formula_job(variables, ["price[metal]"], data={"price": {"file": tmp_path / "price.csv"}})
    np.testing.assert_array_equal(load_spec(job).spec.problem.formula.data["price"].values, [1, 2, 3])
