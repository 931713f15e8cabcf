"""What the printed link opens in a real browser."""

import json
import shutil
import socket
import sys

import pytest
from conftest import serving, unpack, wait_until

from sarahlab.tracking.store import open_store
from sarahlab.tracking.view import VIEW_TAG, link

OFFLINE = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
CHARTS = """[...document.querySelectorAll('.js-plotly-plot')].slice(0, 2).map(chart => ({
    scale: chart.layout.yaxis.type,
    ticks: [...chart.querySelectorAll('.ytick')].map(tick => tick.textContent),
    top: chart.getBoundingClientRect().top,
    curves: chart.data.map(curve => Array.from(curve.y)),
}))"""
CUT_OFF = """[...document.querySelectorAll('.ag-cell[col-id="metrics.`grad_norm_sq`"]')]
    .some(cell => cell.scrollWidth > cell.clientWidth)"""


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=OFFLINE)


def visit(browser, address):
    page = browser.new_page(viewport={"width": 2400, "height": 1000})
    page.set_default_timeout(90_000)
    page.route("**/assistant/**", lambda route: route.abort())  # it would look for language models on this machine
    page.goto(address)
    return page


def first_charts(page):
    page.wait_for_function(f"{CHARTS}.filter(chart => chart.ticks.length && chart.curves.length).length == 2")
    return page.evaluate(CHARTS)


def table(page):
    """A dictionary for each row."""
    page.click('label:has(input[value="TABLE"])')
    page.wait_for_selector('.ag-cell[col-id="params.`algo`"]')
    rows = {}
    for cell in page.query_selector_all(".ag-row .ag-cell[col-id*='`']"):
        row = cell.evaluate("cell => cell.parentElement.getAttribute('row-index')")
        rows.setdefault(row, {})[cell.get_attribute("col-id").split("`")[1]] = cell.inner_text().strip()
    return list(rows.values())


def test_the_link_opens_on_the_errors_and_a_filled_table(browser, lab):
    lab.run("-m", "algo=sarah,sarahpp", "eta=0.5/L", "seed=0,1", "passes=60")
    runs = lab.source().runs()
    with serving(lab) as (address, _):
        page = visit(browser, address)
        for chart, metric in zip(first_charts(page), ("suboptimality", "grad_norm_sq"), strict=True):
            assert chart["scale"] == "log" and chart["top"] < 600
            ticks = [float(tick.replace("−", "-")) for tick in chart["ticks"]]
            assert len(set(ticks)) == len(ticks) and 0 < min(ticks) < 1e-13
            tracked = [list(lab.source().history(run, metric).values()) for run in runs]
            assert set(map(tuple, chart["curves"])) == set(map(tuple, tracked))  # and so neither smoothed nor thinned
        rows = {(row["algo"], int(row["seed"])): row for row in table(page)}
        assert not page.evaluate(CUT_OFF)
    for run in runs:
        row = rows[run.algo, run.seed]
        assert run.columns["name"] in row["Run Name"]
        assert (row["eta_expr"], row["status"]) == ("0.5/L", "completed")
        assert float(row["grad_norm_sq"]) == pytest.approx(run.final["grad_norm_sq"], rel=1e-3, abs=0)
        assert float(row["suboptimality"]) == pytest.approx(run.final["suboptimality"], rel=1e-3, abs=0)
        assert f"digits ({run.data_sha256[:8]}" in row["Dataset"] and row["Source"] == "run.py"
        assert row["sweep"] == run.columns["sweep"] and row["User"] not in ("", "-", "unknown")


def test_runs_of_the_first_release_get_the_view(browser, lab):
    unpack(lab, "outputs-format-1")
    with serving(lab, "sarah-lab", "--port", "0") as (address, _):
        page = visit(browser, address)
        assert [chart["scale"] for chart in first_charts(page)] == ["log", "log"]
        assert {row["algo"] for row in table(page)} >= {"sarah", "sarahpp"}


def test_a_figure_can_be_seen_in_the_ui(browser, lab):
    lab.run("problem=quadratic", "passes=2")
    lab.run(script="scripts/figures.py")
    with serving(lab, "sarah-lab figures", "--port", "0") as (address, _):
        page = visit(browser, address)
        page.get_by_role("link", name="figures: Runs of sarah-lab").click()
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("convergence.png").first.click()
        page.wait_for_function("[...document.images].some(image => image.naturalWidth > 500)")


def test_a_taken_port_is_passed_over_and_the_browser_is_opened(lab):
    lab.run("problem=quadratic", "passes=2")
    (program := lab.folder / "browser").write_text(
        f"#!{sys.executable}\nimport sys\nopen('url', 'w').write(sys.argv[1])"
    )
    program.chmod(0o755)
    lab.env["BROWSER"] = str(program)
    with socket.create_server(("127.0.0.1", 0)) as other:
        taken = other.getsockname()[1]
        with serving(lab, "--port", str(taken)) as (address, before):
            assert f"Port {taken} is taken" in "".join(before) and f":{taken}/" not in address
            wait_until(lambda: (lab.folder / "url").is_file() and (lab.folder / "url").read_text() == address)


def test_the_view_follows_the_runs_until_a_user_saves_over_it(lab):
    def view():
        link(open_store(lab.uri), "", "sarah-lab")
        return lab.client().get_experiment_by_name("sarah-lab").tags[VIEW_TAG]

    lab.run("passes=2")
    assert "grad_map_sq" not in view()
    lab.run("passes=2", "algo=saga", "problem.l1=0.01")
    assert "grad_map_sq" in view()
    key = lab.client().get_experiment_by_name("sarah-lab").experiment_id
    for theirs in (json.dumps(json.loads(view()) | {"name": "Mine"}), "deflate;eJwDAAAAAAE="):
        lab.client().set_experiment_tag(key, VIEW_TAG, theirs)
        assert view() == theirs
