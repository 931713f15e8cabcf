"""The files in fixtures/inputs, and the problems that they should give."""

import re
import shlex

import pytest
import yaml

from sarahlab import LogisticProblem, SarahLabError
from sarahlab.data.load import load_dataset
from sarahlab.data.options import DataOptions
from support.places import ROOT

INPUTS = ROOT / "tests/fixtures/inputs"


def read(file, options=(), kind=LogisticProblem):
    return load_dataset(DataOptions.read({"path": INPUTS / file, **dict(options)}), kind.classifies)


def assert_is(data, expected, kind=LogisticProblem):
    assert data.X.shape == expected[:2]
    if len(expected) > 2:
        assert kind(data.X, data.y).optimum().value == pytest.approx(expected[2], abs=1e-8)


def advice(file, options=(), kind=LogisticProblem):
    """The overrides in the refusal, as a shell and YAML would read them."""
    with pytest.raises(SarahLabError) as refusal:
        read(file, options, kind)
    found = re.findall(r"'dataset\.\w+=[^']*'|dataset\.\w+=[\w.]*\w", str(refusal.value))
    pairs = (shlex.split(text)[0].removeprefix("dataset.").split("=") for text in found)
    return [{key: yaml.safe_load(value)} for key, value in pairs]
