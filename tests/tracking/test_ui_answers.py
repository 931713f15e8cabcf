"""A running sweep, a comparison and a search, as a laptop's browser shows them."""

import json
import re
import urllib.request

import pytest
from support.browsing import CHARTS, assert_log_curves, table, visit
from support.lab import serving, wait_until
from support.places import CLI
from support.slow_methods import METHODS

LAPTOP = (1366, 768)
PICTURES = "[...document.querySelectorAll('.note-view-preview img')].filter(image => image.naturalWidth > 500)"
WRONG = """
from sarahlab import algorithm

@algorithm(eta="theory", theory="2/L", bound={
    "true": "mean_grad_norm_sq <= 1e9*L*gap*9**T", "false": "mean_grad_norm_sq <= 2*gap/(eta*T)"})
def gd(oracle, eta):
    while True:
        oracle.step(oracle.w - eta * oracle.full_gradient())
"""
pytestmark = pytest.mark.long


def description(page):
    page.wait_for_function(f"{PICTURES}.length")
    shown = page.locator(".note-view-preview")
    box = shown.bounding_box()
    assert box["x"] + box["width"] < LAPTOP[0] and page.evaluate(f"{PICTURES}[0].getBoundingClientRect().top") < 600
    assert not page.get_by_text("Show more").first.is_visible()
    return shown.inner_text()


def test_a_sweep_is_followed_from_before_its_first_job(browser, lab):
    key = lab.client().create_experiment("sarah-lab")
    (lab.folder / "my_module.py").write_text(METHODS)
    with serving(lab, "sarah-lab", "--port", "0") as (address, _):
        page = visit(browser, re.sub("runs.*", "runs?compareRunsMode=CHART", address), LAPTOP)
        page.wait_for_function(f"Object.keys(localStorage).some(name => name.includes('ExperimentPage-[\"{key}\"]'))")
        page.wait_for_timeout(2000)  # MLflow now stores a chart of its own
        job = ("-m", "algo=my_module.mine", "algo.order=2", "compile=false", "passes=1e5", "seed=0,1,2")
        process = lab.start(*job, "hydra.launcher.n_jobs=2")
        try:
            wait_until(lambda: sum("suboptimality" in run.data.metrics for run in lab.every_run()) == 2)
            page.reload()
            assert_log_curves(page)
            page.get_by_text("0 done, 0 failed, 3 left").wait_for()
            points = page.evaluate(f"{CHARTS}[0].curves[0].length")
            page.wait_for_function(f"{CHARTS}[0]?.curves[0]?.length > {points}")  # with no reload
            page.screenshot(path=lab.folder / "page.png")
            assert [row["algo"] for row in table(page)] == ["mine"] * 2
        finally:
            process.terminate()
            process.communicate(timeout=60)


def test_a_comparisons_link_shows_its_verdict_its_figure_and_every_method(browser, lab):
    job = ("algo=gd,saga", "dataset.rows=100", "seed=range(12)")
    output = lab.run("compare", *job, "--target", "1e-2", "--tuning-seeds", "1", script=CLI)
    with serving(lab) as (address, _):
        page = visit(browser, address, LAPTOP)
        text = description(page)
        assert next(line for line in output.splitlines() if line.startswith("digits")) in text
        assert page.locator(".note-view-preview td:first-child").all_inner_texts() == ["SAGA", "GD"]
        page.screenshot(path=lab.folder / "page.png")
        with page.expect_popup() as opened:
            page.get_by_role("link", name="A run of each method").click()
        page = opened.value
        assert_log_curves(page)
        assert sorted(row["algo"] for row in table(page)) == ["gd", "saga"]

    (run,) = (run for run in lab.every_run() if "comparison" in run.data.tags)
    lab.client().set_tag(run.info.run_id, "mlflow.note.content", "My own words")
    lab.run("compare", "--redraw", script=CLI)
    assert lab.client().get_run(run.info.run_id).data.tags["mlflow.note.content"] == "My own words"


def test_a_counterexample_is_marked_and_has_its_picture_and_script(browser, lab):
    (lab.folder / "wrong.py").write_text(WRONG)
    lab.run("refute", "algo=wrong.gd", "--tries=100", script=CLI)
    with serving(lab) as (address, _):
        page = visit(browser, address, LAPTOP)
        assert "gd, false: refuted" in (text := description(page)) and "2*gap/(eta*T)" in text
        script = page.get_by_role("link", name="replay_gd_false.py").evaluate("link => link.href")
        assert page.request.get(script).text() == (lab.folder / "outputs/refute/replay_gd_false.py").read_text()

        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("gd_false.png").first.click()
        page.wait_for_function("document.querySelector('.mlflow-artifact-right img')?.naturalWidth")
        page.screenshot(path=lab.folder / "page.png")
        box = page.locator(".mlflow-artifact-right img").first.bounding_box()
        assert box["y"] + box["height"] < LAPTOP[1]  # the legend is at its foot

        page.goto(re.sub(r"runs/\w+", "runs", address))
        answers = page.locator('.ag-cell[col-id="tags.`answer`"]')
        answers.first.wait_for()
        verdicts = {answer.partition("; proved")[0] for answer in answers.all_inner_texts()}
        assert verdicts == {"gd, false: refuted", "gd, true: no counterexample found"}


def test_a_run_that_rose_says_so_and_grouping_outlasts_back(browser, lab):
    lab.run("-m", "algo=gd", "eta=100,0.5", "passes=5")
    with serving(lab) as (address, _):
        page = visit(browser, address, LAPTOP)
        assert sorted(row["rise_above_start"][0] for row in table(page)) == ["-", "9"]
        page.get_by_text("Group by").click()
        page.get_by_role("menuitemcheckbox", name="algo", exact=True).click()
        page.keyboard.press("Escape")
        page.get_by_text("Group: gd").first.wait_for()
        (risen,) = (run for run in lab.every_run() if "rise_above_start" in run.data.metrics)
        page.evaluate(f"location.hash = '#/experiments/{risen.info.experiment_id}/runs/{risen.info.run_id}'")
        page.get_by_text("This run ended above its start").wait_for()
        page.go_back()
        page.get_by_text("Group: gd").first.wait_for()


def test_an_experiment_can_be_made_in_the_ui_and_then_takes_runs(lab):
    with serving(lab) as (address, _):
        body, server = json.dumps({"name": "made there"}).encode(), address.partition("/#")[0]
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(f"{server}/ajax-api/2.0/mlflow/experiments/create", body, headers)
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).close()
    lab.run("problem=quadratic", "passes=2", "tracking.experiment=made there")
    (run,) = lab.every_run()
    assert len(lab.client().list_artifacts(run.info.run_id)) == 3
