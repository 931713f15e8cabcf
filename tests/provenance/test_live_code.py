"""Code at hand, as in a notebook, is named by all that it uses, or else has no name and is never skipped."""

import sys
from types import ModuleType

import pytest

from sarahlab.provenance.loaded_code import user_code_digest

HEAD = "import collections, dataclasses, functools, operator, os, numpy as np, math, scipy.special, settings\n"
NAMED = [
    "def scaled(x, a): return a * x\nh = functools.partial(scaled, a=VALUE)\ndef f(x): return h(x)",
    "h = functools.partial(np.multiply, VALUE)\ndef f(x): return h(x)",
    "h = functools.wraps(np.sum)(lambda x: VALUE * x)\ndef f(x): return h(x)",
    "def h(): pass\nh.rate = VALUE\ndef f(x): return h.rate * x",
    "def h(module): return module.RATE\ndef f(x): return h(settings) * x",
    "def f(x): return getattr(settings, 'RATE') * x",
    "def f(x):\n import settings as inner\n return inner.RATE * x",
    "h = collections.defaultdict(lambda: VALUE)\ndef f(x): return h['rate'] * x",
    "math = type(os)('math')\nmath.e = VALUE\ndef f(x): return math.e * x",
    "@dataclasses.dataclass\nclass H:\n def __mul__(self, x): return VALUE * x\nh = H()\ndef f(x): return h * x",
    "class C(dict): pass\nh = C()\nh.rate = VALUE\ndef f(x): return h.rate * x",
    "class M(type): rate = VALUE\nclass H(metaclass=M): pass\ndef f(x): return H.rate * x",
    "settings.RATE = 0\nsettings.__getattr__ = lambda name: VALUE\ndef f(x): return settings.other * x",
    "from numpy import exp, sum\nfrom scipy.special import expit\ndef f(x): return VALUE * sum(exp(expit(x)))",
]
NAMELESS = [
    "h = np.vectorize(lambda x: VALUE * x)\ndef f(x): return h(x)",
    "h = np.frompyfunc(lambda x: VALUE * x, 1, 1)\ndef f(x): return h(x)",
    "h = functools.singledispatch(lambda x: VALUE * x)\ndef f(x): return h(x)",
    "h = np.poly1d([VALUE, 0])\ndef f(x): return h(x)",
    "h = operator.itemgetter(VALUE)\ndef f(x): return h(x)",
    "RATE = VALUE\ndef f(x): return globals()['RATE'] * x",
    "RATE = VALUE\ndef f(x): return eval('RATE') * x",
    "class B: pass\nclass H(B): rate = VALUE\ndef f(x): return B.__subclasses__()[0].rate * x",
    "def f(x): return float(os.environ['RATE']) * x",
]


@pytest.fixture
def digest_at(monkeypatch):
    def digest(source, value):
        settings, namespace = ModuleType("settings"), {"__name__": "__main__"}
        settings.RATE = value
        monkeypatch.setitem(sys.modules, "settings", settings)
        exec(HEAD + source.replace("VALUE", str(value)), namespace)
        return user_code_digest([namespace["f"]])

    return digest


@pytest.mark.parametrize("source", NAMED)
def test_a_changed_value_changes_the_digest(digest_at, source):
    assert digest_at(source, 1) == digest_at(source, 1) != digest_at(source, 2)


@pytest.mark.parametrize("source", NAMELESS)
def test_what_cannot_be_seen_into_has_no_digest(digest_at, source):
    assert digest_at(source, 1) is None
