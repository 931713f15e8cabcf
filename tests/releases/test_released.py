"""Everything that the released commits computed and offered still stands."""

import json

import numpy as np
import pytest
from omegaconf import OmegaConf
from support import released
from support.places import ROOT

from sarahlab.cli import main

RECORDS = {
    commit: json.loads((ROOT / f"tests/fixtures/released-{commit}.json").read_text())
    for commit in ("05de4a6", "a5d7708", "1c211c4")
}
CORRECTED = {("05de4a6", "snvrg theory")}  # its loops and batches were not those of its theorem
UNDOCUMENTED = {"compiled_components", "expansion", "newton_optimum", "predicts", "proximal_term"}
UNDOCUMENTED |= {"resolved_options", "smooth_objective", "solver_modules"}


@pytest.fixture(params=RECORDS)
def record(request):
    return RECORDS[request.param]


@pytest.mark.long
@pytest.mark.parametrize("problem", released.PROBLEMS)
def test_iterates_and_counts(problem):
    now = released.results(problem)
    assert RECORDS["a5d7708"][f"results on {problem}"]
    for commit, record in RECORDS.items():
        for case, (*counts, w) in record.get(f"results on {problem}", {}).items():
            if (commit, case) not in CORRECTED:
                assert now[case][:-1] == counts, (commit, case)
                atol = 1e-10 * max(1, np.abs(w).max())
                np.testing.assert_allclose(now[case][-1], w, rtol=0, atol=atol, err_msg=f"{commit} {case}")


def is_documented(name):
    """The records hold every member that had no underscore, but only those in the manual are a promise."""
    return name.rpartition(".")[2] not in UNDOCUMENTED


def test_names_and_parameters(record):
    now = released.library()
    for name, parameters in record["library"].items():
        if not is_documented(name):
            continue
        assert name in now
        if parameters is not None:
            old_names = {parameter[0] for parameter in parameters}
            assert [parameter for parameter in now[name] if parameter[0] in old_names] == parameters, name
            positional = [parameter for parameter in parameters if parameter[1] == "POSITIONAL_OR_KEYWORD"]
            assert now[name][: len(positional)] == positional, name
            assert all(default is not None for key, _, default in now[name] if key not in old_names), name


def resolved(defaults):
    from_environment = {key: value for key, value in defaults.items() if str(value).startswith("${oc.env:")}
    return defaults | OmegaConf.to_container(OmegaConf.create(from_environment), resolve=True)


def test_config_keys_and_their_defaults(record):
    now, then = resolved(released.config_keys()), resolved(record["config"])
    assert {key: now.get(key, "gone") for key in then} == then


@pytest.mark.parametrize("command", released.COMMANDS)
def test_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    then = {flag for record in RECORDS.values() for flag in record["flags"].get(command, [])}
    assert then and then <= set(released.flags(capsys.readouterr().out))


def number_or_text(text):
    try:
        return pytest.approx(float(text), rel=1e-9, abs=1e-14)
    except ValueError:
        return text


@pytest.fixture(scope="module")
def tracked(shared_lab):
    released.write_jobs(shared_lab.folder)
    shared_lab.run("experiment=jobs")
    return released.tracked(shared_lab.uri)


@pytest.mark.long
def test_tracked_names_and_values(tracked, record):
    now, then = tracked, dict(record["tracked"])
    assert set(filter(is_documented, then.pop("columns of runs"))) <= set(now["columns of runs"])
    columns = then.pop("columns of curves")
    assert now["columns of curves"][: len(columns)] == columns
    for job, run in then.items():
        assert now[job]["name"] == run["name"]
        assert set(filter(is_documented, run["tags"])) <= set(now[job]["tags"])
        assert set(run["artifacts"]) <= set(now[job]["artifacts"])
        for kind in ("params", "metrics"):
            for name, value in run[kind].items():
                expected, found = number_or_text(value), now[job][kind][name]
                assert (found if isinstance(expected, str) else float(found)) == expected, (job, name)
