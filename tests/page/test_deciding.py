"""Looking at a front and choosing from it, on the page and in the offline report alike."""

import itertools
import re
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from paretod_client.values.verdicts import verdict_of
from tests.browsers import cells, drag, expect_shown, place_of, press
from tests.jobs import EXAMPLES, benchmark_job, formula_job, real
from tests.servers import eventually

QUICK = {"algorithm": {"nsga2": {}}, "population": 40, "snapshot_every": 10}
MARKUP = ["<b>a</b> &amp; %{x}", "</script><img src=x>", '<a href="/">$x$</a>']
TWO = formula_job(
    [real("x", 0, 1)], [{"name": "cost", "minimize": "x"}, {"name": "gain", "maximize": "sqrt(x)"}], **QUICK
)
POINTS = ".front .scatterlayer .trace:first-child .point"


@pytest.fixture
def report(tmp_path_factory):
    """The same path for every test, since the browser knows a script that it has compiled by its address."""
    path = tmp_path_factory.getbasetemp() / "report.html"
    yield path
    path.unlink(missing_ok=True)


@pytest.fixture(params=["page", "report"])
def show(request, visit, window, client, report):
    def shown(result, fields=""):
        if request.param == "page":
            return visit(f"job={result.id}&{fields}")
        result.report(report, history=client.job(result.id).watch(), title=MARKUP[1])
        return window.open(f"{report.as_uri()}#{fields}")

    yield shown
    assert request.param == "page" or all(url.startswith("file:") for url in window.requests)


def bounds_in(page, names):
    """Those in the address, as `select` takes them."""
    expect(page).to_have_url(re.compile("bounds="))
    pairs = [pair.split(":") for pair in parse_qs(urlsplit(page.url).fragment)["bounds"][0].split(",")]
    return {
        side: {name: float(pair[end]) for name, pair in zip(names, pairs, strict=True) if pair[end]}
        for end, side in enumerate(("at_least", "at_most"))
    }


def test_clicking_pinning_brushing_and_going_back_in_time(show, client):
    result = client.solve(TWO)
    page = show(result)
    expect(page.locator(".verdict")).to_have_text(verdict_of(result))
    expect(page.locator(POINTS)).to_have_count(40)
    page.mouse.move(*place_of(page, f"{POINTS}:nth-child(1)"))
    expect(page.locator(".tip")).to_contain_text("Solution 0")
    page.mouse.down()
    page.mouse.up()
    expect_shown(page, 0)
    assert cells(page, "Variables") == [["x", result.variables["x"][0]]]

    best = client.select(result).best
    for row in (0, best):
        page.get_by_label(f"Pin solution {row}", exact=True).last.click()
    assert cells(page, "Pinned solutions")[2] == ["x", *result.variables["x"][[0, best]]]

    drag(page, place_of(page, f"{POINTS}:nth-child(22)"), place_of(page, f"{POINTS}:nth-child(35)"))
    bounded = client.select(result, top=10, **bounds_in(page, result.objective_names))
    assert 12 <= (bounded.ranks > 0).sum() <= 14
    for _ in range(2):
        expect_shown(page, bounded.best)
        assert [row[2] for row in cells(page, "Ranked solutions")] == result.objectives[bounded.top, 0].tolist()
        assert len(cells(page, "Pinned solutions")[0]) == 3
        page.reload()

    page.get_by_label("cost at most").fill("-1")
    expect(page.get_by_text("No solution is within these bounds.")).to_be_visible()
    press(page, "Reset")
    expect_shown(page, best)
    page.get_by_label("Generation", exact=True).press("Home")
    page.keyboard.press("ArrowRight")
    expect(page.locator(".timeline")).to_contain_text("10, after 440 evaluations")


def test_a_click_counts_though_the_chart_is_redrawn_during_it(visit, client):
    page = visit(f"job={client.solve(TWO).id}")
    expect(page.locator(".timeline")).to_be_visible()
    page.mouse.move(*place_of(page, f"{POINTS}:nth-child(1)"))
    expect(page.locator(".tip")).to_contain_text("Solution 0")
    page.mouse.down()
    page.evaluate("Plotly.redraw(document.querySelector('.front .js-plotly-plot')).then(() => null)")
    page.mouse.up()
    expect_shown(page, 0)


def test_brushing_one_of_six_axes(visit, client):
    result = client.solve(benchmark_job("dtlz2", objectives=6, **QUICK))
    page = visit(f"job={result.id}")
    x, y = place_of(page, ".front .overlines-above .xy4-y")
    drag(page, (x - 10, y - 60), (x + 10, y + 120))
    bounds = bounds_in(page, result.objective_names)
    assert [list(side) for side in bounds.values()] == [["f3"], ["f3"]]
    expect_shown(page, client.select(result, **bounds).best)


def test_clicking_in_3d(visit, client):
    result = client.solve(benchmark_job("dtlz2", objectives=3, **QUICK | {"population": 1000}))
    page = visit(f"job={result.id}")
    x, y = place_of(page, ".front .gl-container canvas")
    steps = itertools.cycle(range(0, 60, 3))
    eventually(lambda: page.mouse.move(x + next(steps), y) or page.wait_for_timeout(200) or page.is_visible(".tip"))
    page.mouse.down()
    page.mouse.up()
    expect(page.locator(".solution h2")).to_contain_text("Solution #")
    row = int(page.locator(".solution").get_attribute("data-row"))
    assert [value for _, value in cells(page, "Variables")] == result.variables["x"][row].tolist()


def test_callers_text_stays_text(show, client):
    goals = [{"name": name, "minimize": goal} for name, goal in zip(MARKUP, ("x + c", "y", "2 - x - y"), strict=True)]
    variables = [real("x", 0, 1), real("y", 0, 1), {"name": "c", "choice": {"labels": MARKUP[1:]}}]
    job = formula_job(variables, goals, **QUICK) | {"name": MARKUP[1], "labels": {"<i>": MARKUP[0]}}
    page = show(client.solve(job))
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP[1])
    expect(page.locator(".front .gl-container canvas").first).to_be_visible()
    assert cells(page, "Variables")[2] == ["c", MARKUP[1]]
    press(page, "Scatter")
    page.get_by_label("Up").select_option("2")
    expect(page.locator(".front .xtitle")).to_have_text(f"{MARKUP[0]} (min)")
    expect(page.locator(".front .ytitle")).to_have_text(f"{MARKUP[2]} (min)")
    page.mouse.move(*place_of(page, POINTS))
    expect(page.locator(".tip span")).to_have_text([*MARKUP, "x", "y", "c"])
    press(page, "Parallel")
    expect(page.locator(".front .xtick")).to_have_text([f"{name}(min)" for name in MARKUP])
    expect(page.locator("main :is(b, i, img), .chart a")).to_have_count(0)


@pytest.mark.parametrize("example", ["depots", "interval-transportation", "service-centres"])
def test_plans_are_those_of_the_sdk(show, client, example):
    result = client.solve(EXAMPLES / f"{example}.yaml")
    page, best = show(result), client.select(result).best
    expect_shown(page, best)
    expect(page.get_by_text(verdict_of(result))).to_be_visible()
    for title, rows in result.plan(best).items():
        assert cells(page, title.capitalize()) == [list(row.values()) for row in rows]


def test_nothing_feasible(show, client):
    result = client.solve(formula_job([real("x", 0, 1)], ["x", "-x"], ["x >= 3"]))
    page = show(result)
    expect(page.get_by_role("alert")).to_contain_text("Nothing is feasible")
    expect(page.get_by_text(verdict_of(result))).to_be_visible()
    assert cells(page, "Broken constraints") == [["x >= 3", pytest.approx(2)]]
    expect(page.locator(".priorities")).to_be_hidden()


def test_one_objective_with_a_matrix_and_a_conditional_variable(show, client):
    variables = [
        real("m", 0, 1, shape=[2, 3]),
        {"name": "kind", "choice": {"labels": ["plain", "fancy"]}},
        real("extra", 1, 2, when={"kind": ["fancy"]}),
    ]
    result = client.optimize(
        lambda point: [point["m"].sum() + 9 * point.get("extra", 0)],
        variables=variables,
        objectives={"total": "minimize"},
        stop={"generations": 2},
        **QUICK,
    )
    page = show(result)
    expect(page.get_by_role("heading", name="The solution")).to_be_visible()
    assert [row[1:] for row in cells(page, "m")] == result.variables["m"][0].tolist()
    assert cells(page, "Variables") == [["kind", "plain"]]
    expect(page.locator(".convergence .ytitle")).to_have_text("total")


def test_ten_thousand_points_are_thinned_until_one_zooms_in(visit, client):
    result = client.solve(TWO | {"population": 10_000, "stop": {"generations": 1}})
    page = visit(f"job={result.id}&weights=30,70")
    expect_shown(page, client.select(result, weights=[3, 7]).best)
    expect(page.locator(".legend")).to_contain_text("10,000 solutions")

    def drawn():
        return np.sort(page.locator(".front .js-plotly-plot").evaluate("plot => plot.data[0].x"))

    start, end = (place_of(page, f"{POINTS}:nth-child({place})") for place in (200, 230))
    whole = drawn()
    assert len(whole) <= 1500
    assert np.diff([0, *whole, 1]).max() < 0.01
    page.get_by_label("Dragging").select_option("zoom")
    page.wait_for_function("() => document.querySelector('.front .js-plotly-plot').layout.dragmode === 'zoom'")
    drag(page, start, end)
    eventually(lambda: np.ptp(drawn()) < 0.2)
    near, costs = drawn(), result.objectives[:, 0]
    assert near.tolist() == costs[(near[0] <= costs) & (costs <= near[-1])].tolist()
    page.mouse.dblclick(start[0], start[1] + 100)
    eventually(lambda: len(drawn()) == len(whole) and np.ptp(drawn()) > 0.9)
    page.get_by_label("Weight of gain").press("Home")
    expect_shown(page, 0)


def test_without_web_gl_three_objectives_are_lines(visit, window, client):
    window.scripts.append("HTMLCanvasElement.prototype.getContext = () => null")
    page = visit(f"job={client.solve(benchmark_job('dtlz2', objectives=3, **QUICK)).id}&view=3d")
    expect(page.locator(".front .xtick")).to_have_count(3)
    expect(page.locator(".tabs button")).to_have_text(["Scatter", "Parallel"])


@pytest.mark.parametrize("window", [{"viewport": {"width": 360, "height": 700}}], indirect=True)
def test_a_phone_and_a_keyboard(visit, client):
    result = client.solve(benchmark_job("dtlz2", objectives=6, **QUICK) | {"name": "long" * 40})
    for fields, last in (("", ".jobs tr"), ("new", ".editor"), (f"job={result.id}", ".front .xtick")):
        page = visit(fields)
        page.locator(last).first.wait_for()
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    second = client.select(result, top=2).top[1]
    page.get_by_label(f"Show solution {second}", exact=True).press("Enter")
    expect_shown(page, second)
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    expect(page.locator(".ranking").get_by_label(f"Unpin solution {second}")).to_be_focused()


def test_an_address_that_makes_no_sense_says_so(visit, client):
    result = client.solve(TWO)
    page = visit(f"job={result.id}&weights=1,-2&bounds=1:2&pins=999")
    expect(page.get_by_role("alert")).to_contain_text(["The weights in the address", "The bounds in the address"])
    expect_shown(page, client.select(result).best)
    expect(visit("job=0123").get_by_role("heading", name="There is no such job")).to_be_visible()


@pytest.mark.parametrize(
    "options", [{"weights": [1, 3], "normalization": "min-max", "at_most": {"cost": 0.5}}, {"method": "knee"}]
)
def test_a_report_starts_from_its_choice(window, client, report, options):
    result = client.solve(TWO)
    choice = client.select(result, **options)
    result.report(report, choice=choice)
    page = window.open(report.as_uri())
    expect_shown(page, choice.best)
    page.get_by_label("Weight of cost").fill("90")
    moved = options | {"weights": [90, 96 if choice.weights else 50], "method": "topsis"}
    expect_shown(page, client.select(result, **moved).best)


def test_a_compromise_shows_its_goals(show, client):
    result = client.solve(EXAMPLES / "aspirations.yaml")
    page = show(result)
    title = page.get_by_role("heading", name="Goals: score").inner_text()
    assert {row[0]: row[3] for row in cells(page, title)} == result.compromise["memberships"]


def test_the_page_of_a_study_keeps_its_style(window, client, tmp_path):
    study = {"problems": ["zdt1"], "algorithms": ["nsga2", "gde3"], "stop": {"generations": 2}, "seeds": 2}
    client.compare(study).save(tmp_path / "study.html")
    page = window.open((tmp_path / "study.html").as_uri())
    expect(page.locator("table").first).to_have_css("border-collapse", "collapse")
    assert page.get_by_alt_text("Box plots").evaluate("picture => picture.naturalWidth") > 0
