"""What the printed link opens in a real browser."""

import json
import re
import shlex
import socket
import sys

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from scipy.spatial.distance import pdist
from support.browsing import CHARTS, assert_log_curves, first_charts, table, visit
from support.lab import NODE, serving, unpack, wait_until
from support.places import ROOT
from support.servers import Server
from support.sweeps import runs, sweep_of

from sarahlab.tracking.store import open_store
from sarahlab.tracking.view import VIEW_TAG, link

CUT_OFF = """[...document.querySelectorAll('.ag-cell[col-id="metrics.`grad_norm_sq`"]')]
    .some(cell => cell.scrollWidth > cell.clientWidth)"""


@pytest.mark.long
def test_the_link_opens_on_the_errors_and_a_filled_table(browser, lab):
    lab.run("-m", "algo=sarah,sarahpp", "eta=0.5/L", "seed=0,1", "passes=60")
    tracked_runs = lab.source().runs()
    with serving(lab) as (address, _):
        page = visit(browser, address)
        for chart, metric in zip(first_charts(page), ("suboptimality", "grad_norm_sq"), strict=True):
            assert chart["scale"] == "log" and chart["top"] < 600
            ticks = [float(tick.replace("−", "-")) for tick in chart["ticks"]]
            assert len(set(ticks)) == len(ticks) and 0 < min(ticks) < 1e-13
            tracked = [list(lab.source().history(run, metric).values()) for run in tracked_runs]
            assert set(map(tuple, chart["curves"])) == set(map(tuple, tracked))  # and so neither smoothed nor thinned
        rows = {(row["algo"], int(row["seed"])): row for row in table(page)}
        assert not page.evaluate(CUT_OFF)
    for run in tracked_runs:
        row = rows[run.algo, run.seed]
        assert run.columns["name"] in row["Run Name"]
        assert (row["eta_expr"], row["status"]) == ("0.5/L", "completed")
        assert float(row["grad_norm_sq"]) == pytest.approx(run.final["grad_norm_sq"], rel=1e-3, abs=0)
        assert float(row["suboptimality"]) == pytest.approx(run.final["suboptimality"], rel=1e-3, abs=0)
        assert f"digits ({run.data_sha256[:8]}" in row["Dataset"] and row["Source"] == "run.py"
        assert row["sweep"] == run.columns["sweep"] and row["User"] not in ("", "-", "unknown")


@pytest.mark.long
def test_the_view_outlasts_a_reload_a_visit_to_a_run_and_a_search(browser, lab):
    lab.run("-m", "algo=sarah,sarahpp", "passes=40")
    with serving(lab) as (address, _):
        page = visit(browser, address)
        assert_log_curves(page)
        page.reload()
        assert_log_curves(page)
        for way_back in (page.go_back, lambda: page.get_by_role("link", name="sarah-lab", exact=True).last.click()):
            page.get_by_role("link", name="sarahpp |").click()
            page.get_by_role("tab", name="Artifacts").wait_for()
            way_back()
            page.click('label:has(input[value="CHART"])')
            assert_log_curves(page)
        page.goto(f"{address}&searchFilter=params.algo%3D'sarah'")
        page.reload()
        assert_log_curves(page)
        assert len(set(map(tuple, first_charts(page)[0]["curves"]))) == 1

        lab.run("passes=40", "tracking.experiment=later")
        key = lab.client().get_experiment_by_name("later").experiment_id
        page.evaluate("dispatchEvent(new Event('focus'))")
        page.wait_for_function(f"localStorage['sarah-lab.view.{key}']")
        page.evaluate(f"location.hash = '#/experiments/{key}/runs?compareRunsMode=CHART'")
        page.get_by_text("later").first.wait_for()
        assert_log_curves(page)


@pytest.mark.long
def test_a_laptop_shows_the_axes_the_status_and_a_default_step(browser, lab):
    lab.run("-m", "algo=sarah,sarahpp", "eta=null,0.5/L", "m=0.5n", "passes=4")
    with serving(lab) as (address, _):
        page = visit(browser, address, (1366, 768))
        assert 0 < first_charts(page)[0]["bottom"] < 768
        page.set_viewport_size({"width": 1280, "height": 768})
        rows = table(page)
        box = page.locator('.ag-cell[col-id="tags.`status`"]').first.bounding_box()
        assert box["x"] + box["width"] < 1280
    assert sorted(float(row["eta"]) for row in rows) == sorted(run.columns["eta"] for run in lab.source().runs())


def seen(colours):
    """In Oklab, where distance is difference to the eye and 0.02 is just noticed."""
    rgb = np.array([to_rgb(colour) for colour in colours])
    light = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    to_cones = [[0.4122, 0.5363, 0.0514], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.6300]]
    to_lab = [[0.2105, 0.7936, -0.0041], [1.9780, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]]
    return np.cbrt(light @ np.transpose(to_cones)) @ np.transpose(to_lab)


@pytest.mark.long
def test_twelve_configurations_differ_in_colour_from_each_other_and_the_background(browser, lab):
    lab.run("-m", "algo=sarah,sarahpp,svrg", "eta=0.1,0.2,0.5,1", "passes=4")
    with serving(lab) as (address, _):
        for scheme, background in (("light", "#ffffff"), ("dark", "#11171c")):
            page = visit(browser, address, color_scheme=scheme)
            page.wait_for_function(f"{CHARTS}[0]?.curves.length >= 12")
            assert page.evaluate("document.body.classList.contains('dark-mode')") == (scheme == "dark")
            colours = first_charts(page)[0]["colours"][::2]  # MLflow draws each curve again, faintly
            assert len(colours) == 12 and pdist(seen([*colours, background])).min() > 0.15


@pytest.mark.long
def test_seeds_share_a_colour_and_a_users_own_stays(lab):
    lab.run("-m", "problem=quadratic", "eta=range(0.01,0.125,0.01)", "seed=0,1", "passes=2")
    lab.client().set_tag(mine := lab.every_run()[0].info.run_id, "mlflow.runColor", "#123456")
    link(open_store(lab.uri), "", "sarah-lab")
    tags = {run.info.run_id: run.data.tags for run in lab.every_run()}
    assert tags.pop(mine)["mlflow.runColor"] == "#123456"
    pairs = {(each["configuration"], each["mlflow.runColor"]) for each in tags.values()}
    assert len(pairs) == len(dict(pairs)) == len(set(dict(pairs).values())) == 12


@pytest.mark.long
def test_the_manuals_server_lists_runs_in_a_browser(browser, lab, tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"))
    (command,) = re.findall(r"^mlflow server (.*?) &$", (ROOT / "docs/running.md").read_text(), re.M | re.S)
    # A name, as on a cluster: MLflow lets any page on localhost through.
    command = command.replace("\\\n", "").replace("--host HOST", "--host 127.0.0.1").replace("HOST", NODE)
    server.options = shlex.split(command.replace("5000", str(server.port)))
    server.options[server.options.index("--allowed-hosts") + 1] += f",127.0.0.1:{server.port}"  # for our own calls
    lab.env["MLFLOW_TRACKING_URI"] = server.uri
    server.start()
    try:
        address = re.search(r"Browse the runs: (\S+)", lab.run("-m", "algo=sarah,sarahpp", "passes=4"))[1]
        page = visit(browser, "about:blank")
        page.route("**/assistant/**", lambda route: route.abort())  # it would look for language models on this machine
        page.goto(address.replace("127.0.0.1", NODE))
        assert_log_curves(page)
        assert sorted(row["algo"] for row in table(page)) == ["sarah", "sarahpp"]
    finally:
        server.stop()


@pytest.mark.long
def test_the_newest_figure_follows_a_deletion_and_a_restoring(lab):
    def newest_figure():
        output = lab.run(script="scripts/figures.py")
        drawn = [run for run in lab.every_run() if "analysis" in run.data.tags]
        return max(drawn, key=lambda run: run.info.start_time).data.tags["analysis"], output

    lab.run("passes=2")
    sweep = sweep_of(lab.run("passes=2", "algo=saga", "tracking.experiment=other"))
    (run,), (whole, _) = lab.source().runs("other"), newest_figure()
    runs(lab, "delete", sweep, "--yes")
    without, output = newest_figure()
    assert without != whole and "convergence_other.png is out of date" in output
    with serving(lab, "other", "--port", "0") as (address, _):
        assert address.endswith("lifecycleFilter=Deleted")
    lab.client().restore_run(run.run_id)
    restored, output = newest_figure()
    assert restored == whole and "out of date" not in output


@pytest.mark.long
def test_runs_of_the_first_release_get_the_view(browser, lab):
    unpack(lab, "outputs-format-1")
    with serving(lab, "sarah-lab", "--port", "0") as (address, _):
        page = visit(browser, address)
        assert [chart["scale"] for chart in first_charts(page)] == ["log", "log"]
        assert {row["algo"] for row in table(page)} >= {"sarah", "sarahpp"}


@pytest.mark.long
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
