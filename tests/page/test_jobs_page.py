"""Signing in, and starting, finding and managing jobs, in a real browser."""

import re

import openpyxl
from playwright.sync_api import expect

from paretod_client import Client
from tests.browsers import cells, expect_shown, press
from tests.jobs import ENDLESS, EXAMPLES, benchmark_job, real

QUICK = {"algorithm": {"nsga2": {}}, "population": 20}
WAITING = {
    "problem": {"external": {"variables": [real("x", 0, 1)], "objectives": [{"name": "a"}, {"name": "b"}]}},
    "algorithm": {"nsga2": {}},
    "population": 8,
    "snapshot_every": 1,
    "stop": ENDLESS,
}


def job_id(page):
    expect(page).to_have_url(re.compile("#job="))
    return re.search(r"job=(\w+)", page.url)[1]


def evaluate_a_generation(job, fail_first=False):
    asked = job.ask(wait_seconds=60)
    outcomes = [[x, 1 - x] for x in asked.variables["x"].tolist()]
    job.tell(asked.ids, [[float("nan")] * 2, *outcomes[1:]] if fail_first else outcomes)
    return asked


def test_from_signing_in_to_a_download(window, start_server, tmp_path):
    (tmp_path / "tokens").write_text("ann secret-of-ann\n")
    server = start_server("--http-listen=127.0.0.1:0", "--tokens-file", tmp_path / "tokens", workers=1)
    page = window.open(f"http://{server.http_address}/")
    page.get_by_label("Token").fill("a wrong one")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_text("The server does not know that token.")
    page.get_by_label("Token").fill("secret-of-ann")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Try an example").click()
    expect(page.get_by_label("Job file")).to_have_value(re.compile("Tin can"))
    press(page, "Run")
    expect(page.locator(".heading .badge")).to_have_text("succeeded")

    with Client(server.address, token="secret-of-ann") as client:
        job = client.job(job_id(page))
        even, keen = job.select(), job.select(weights=[100, 50])
        job.result().save(tmp_path / "expected.csv")
    assert even.best != keen.best
    expect_shown(page, even.best)
    page.get_by_label("Weight of metal").press("End")
    expect_shown(page, keen.best)
    assert dict(cells(page, "Variables")) == keen.variables
    with page.expect_download() as download:
        press(page, "Download CSV")
    assert download.value.suggested_filename == "Tin can.csv"
    assert download.value.path().read_bytes() == (tmp_path / "expected.csv").read_bytes()

    expect(page).to_have_url(re.compile("weights=100,50"))
    shared = window.open(page.url + "&token=secret-of-ann")
    expect_shown(shared, keen.best)
    assert "secret" not in shared.url
    press(shared, "Sign out")
    expect(shared.get_by_label("Token")).to_be_visible()
    assert all(url.removeprefix("blob:").startswith(f"http://{server.http_address}/") for url in window.requests)


def test_mistakes_are_shown_at_their_line(visit):
    page, text = visit("new"), (EXAMPLES / "welded-beam.yaml").read_text()
    # The reader refuses the first, and the server the second.
    for right, wrong in (("population:", "populaton:"), ("2.1952 / (t^3", "2.1952 / (tt^3")):
        line = text[: text.index(right)].count("\n") + 1
        page.get_by_label("Job file").fill(text.replace(right, wrong))
        press(page, "Run")
        expect(page.get_by_role("alert")).to_contain_text(re.compile(f"^Line {line}: .*(populaton|'tt')"))
        expect(page.locator(".gutter mark")).to_have_text(str(line))


def test_a_picked_job_with_its_tables_gives_a_plan(visit, client, tmp_path):
    page = visit("new")
    page.locator("input[type=file]").set_input_files(EXAMPLES / "depots.yaml")
    expect(page.get_by_label("Job file")).to_have_value(re.compile("facility_location"))
    press(page, "Run")
    expect(page.get_by_role("alert")).to_contain_text("pick it too")
    page.locator("input[type=file]").set_input_files(sorted((EXAMPLES / "depots").iterdir()))
    expect(page.get_by_label("Remove stores.csv")).to_be_visible()
    press(page, "Run")
    result = client.job(job_id(page)).result()
    expect(page.locator(".notice.good")).to_contain_text("proven Pareto-optimal")
    press(page, "Show solution 0")
    expected = [list(row.values()) for row in result.plan(0)["assignments"]]
    expect_shown(page, 0)
    assert cells(page, "Assignments") == expected
    with page.expect_download() as download:
        press(page, "Download Excel")
    download.value.save_as(tmp_path / download.value.suggested_filename)
    assert list(map(list, openpyxl.load_workbook(tmp_path / "depots.xlsx")["assignments"].values))[1:] == expected


def test_the_list_is_live_and_filters_cancels_extends_and_deletes(visit, client):
    page = visit("text=listed")
    expect(page.get_by_text("No job matches.")).to_be_visible()
    waiting = client.submit(WAITING | {"name": "listed <i>one</i>", "labels": {"team": "a=b, c"}})
    ended = client.job(client.solve(benchmark_job(**QUICK) | {"name": "listed two"}).id)
    names = page.locator(".jobs .title > a:first-child")
    expect(names).to_have_text(["listed two", "listed <i>one</i>"])
    page.get_by_label("State").select_option("succeeded")
    expect(names).to_have_text(["listed two"])
    press(page, "Extend")
    page.get_by_label("New total").fill("35")
    press(page, "Extend the job")
    expect(page.locator(".jobs")).to_contain_text("720")
    assert ended.result().generations == 35

    page.get_by_label("State").select_option("")
    page.get_by_role("link", name="team=a=b, c").click()
    expect(names).to_have_text(["listed <i>one</i>"])
    press(page, "Cancel")
    press(page, "Cancel the job")
    expect(page.locator(".jobs .badge")).to_have_text("cancelled")
    names.click()
    expect(page.get_by_role("alert")).to_have_text("Nothing was evaluated.")
    press(page, "Delete")
    press(page, "Back")
    assert waiting.status().state == "cancelled"
    press(page, "Delete")
    press(page, "Delete the job")
    expect(page.get_by_role("heading", name="Jobs")).to_be_visible()
    assert waiting.id not in [status.id for status in client.jobs()]


def test_a_running_job_moves_holds_still_and_is_deleted(visit, client):
    job = client.submit(WAITING)
    page = visit(f"job={job.id}")
    asked = evaluate_a_generation(job, fail_first=True)
    expect(page.locator(".legend")).to_contain_text("7 solutions")
    expect(page.locator(".trials")).to_contain_text("7 done, 8 pending, 1 failed")
    page.get_by_label("Trial state").select_option("failed")
    assert [row[:2] for row in cells(page, "Trials, newest first")] == [[str(asked.ids[0]), "failed"]]

    press(page, "Show its variables")
    expect(page.get_by_text("This front holds still")).to_be_visible()
    assert dict(cells(page, "Variables")) == job.select().variables
    evaluate_a_generation(job)
    expect(page.locator(".facts")).to_contain_text("16 evaluations (1 failed)")
    expect(page.locator(".legend")).to_contain_text("7 solutions")
    press(page, "Follow the job")
    expect(page.locator(".legend")).to_contain_text("8 solutions")
    job.delete()
    expect(page.get_by_role("heading", name="This job has been deleted")).to_be_visible()


def test_an_ended_job_is_extended_and_deleted_by_someone_else(visit, window, client):
    job = client.job(client.solve(benchmark_job(**QUICK)).id)
    page = visit(f"job={job.id}&pins=0")
    expect(page.get_by_role("group", name="Pinned solutions", exact=True)).to_be_visible()
    longer = job.extend(generations=35).result()
    expect(page.locator(".facts")).to_contain_text("720 evaluations")
    expect_shown(page, client.select(longer).best)
    expect(page).not_to_have_url(re.compile("pins="))
    job.delete()
    expect(page.get_by_role("heading", name="This job has been deleted")).to_be_visible()
    # The service evaluates this job itself, and would refuse the call.
    assert not [url for url in window.requests if url.endswith("/ListTrials")]


def test_more_watching_tabs_than_connections(visit, client):
    job = client.submit(WAITING)
    evaluate_a_generation(job)
    pages = [visit(f"job={job.id}") for _ in range(7)]
    evaluate_a_generation(job)
    for page in pages:
        expect(page.locator(".facts")).to_contain_text("16 evaluations")
    job.cancel()
    expect(pages[-1].locator(".heading .badge")).to_have_text("cancelled")


def test_watching_outlasts_a_restart(window, start_server):
    first = start_server("--http-listen=127.0.0.1:0", workers=1)
    with Client(first.address) as client:
        job = client.submit(WAITING)
        evaluate_a_generation(job)
    page = window.open(f"http://{first.http_address}/#job={job.id}")
    expect(page.locator(".legend")).to_contain_text("8 solutions")
    first.stop()
    expect(page.get_by_role("alert")).to_contain_text("Trying again")
    with Client(start_server(f"--http-listen={first.http_address}", workers=1).address) as client:
        evaluate_a_generation(client.job(job.id))
        expect(page.locator(".timeline")).to_contain_text("1, after 16 evaluations")
    expect(page.get_by_role("alert")).to_have_count(0)
