"""Presets, downloads from a server on loopback, and the cache."""

import gzip
import hashlib
import http.server
import lzma
import mmap
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import yaml
from support.places import ROOT, real_file

from sarahlab import LogisticProblem, SarahLabError, load_data
from sarahlab.core.files import cache_dir, make_dir
from sarahlab.data.load import load_dataset
from sarahlab.data.options import DataOptions
from sarahlab.data.presets import PRESETS, Preset
from sarahlab.provenance.cache import cached

TINY = b"1 1:1\n-1 2:2\n"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty one, but for the kernels."""
    kernels = make_dir(cache_dir() / "kernels")
    (make_dir(tmp_path / "cache") / "kernels").symlink_to(kernels)
    monkeypatch.setenv("SARAH_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def host(cache, monkeypatch):
    class Handler(http.server.BaseHTTPRequestHandler):
        content, requests = TINY, 0

        def do_GET(self):
            Handler.requests += 1
            if isinstance(Handler.content, dict) and self.path not in Handler.content:
                self.send_error(404)
                return
            self.send_response(200)
            self.end_headers()
            self.wfile.write(Handler.content[self.path] if isinstance(Handler.content, dict) else Handler.content)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("SARAH_DATA_URL", f"http://127.0.0.1:{server.server_port}")
        yield Handler
        server.shutdown()


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "n", "L"),
    [("covtype", 406_708, 1.90), ("ijcnn1", 91_701, 1.78), ("w8a", 49_749, 28.5), ("phishing", 7_738, 7.5)],
)
def test_presets_have_the_papers_sizes(name, n, L):
    real_file(PRESETS[name].file)
    data = load_dataset(DataOptions.read(yaml.safe_load((ROOT / f"conf/dataset/{name}.yaml").read_text())))
    problem = LogisticProblem(data.X, data.y)
    assert (problem.n, round(problem.L, 2)) == (n, L)


@pytest.mark.parametrize("sha256", [hashlib.sha256(TINY).hexdigest(), None])
def test_a_download_is_verified_and_made_once(host, monkeypatch, sha256):
    monkeypatch.setitem(PRESETS, "tiny", Preset("binary/tiny", (2, 2), sha256))
    for host.content in (b"<html>Not found</html>", gzip.compress(TINY)[:-9]):
        with pytest.raises(SarahLabError, match=r"checksum is wrong|was removed"):
            load_dataset(DataOptions("tiny"))
    host.content = TINY
    assert (
        load_dataset(DataOptions("tiny")).X.shape
        == load_dataset(DataOptions("tiny", intercept=False)).X.shape
        == (2, 2)
    )
    assert host.requests == 3


def test_a_whole_download_that_cannot_be_read_is_kept(host, monkeypatch):
    monkeypatch.setitem(PRESETS, "tiny", Preset("binary/tiny", (3, 2), None))
    for _ in range(2):
        with pytest.raises(SarahLabError, match="read it with dataset=file"):
            load_dataset(DataOptions("tiny"))
    assert host.requests == 1


def test_a_set_that_was_packed_anew_is_found(host, monkeypatch):
    monkeypatch.setitem(PRESETS, "tiny", Preset("binary/tiny.bz2", (2, 2), None))
    host.content = {"/binary/tiny.xz": lzma.compress(TINY)}
    assert load_dataset(DataOptions("tiny")).X.toarray().tolist() == [[1, 0], [0, 2]]


@pytest.mark.long
def test_a_set_of_the_collection_comes_by_name_with_its_test_file_and_all_its_classes(host, lab):
    def rows(count, features):
        return "".join(f"{k % 3 * 2 - 1} {k % 3 + 1}:1 {features}:0.5\n" for k in range(count)).encode()

    host.content = {"/multiclass/svmguide4": rows(300, 9), "/multiclass/svmguide4.t": rows(312, 8)}
    X, y, X_test, y_test = load_data("svmguide4", classes="many")
    assert (X.shape, X_test.shape, list(y[:3]), list(y_test[:3])) == ((300, 10), (312, 10), [0, 1, 2], [0, 1, 2])
    assert list(load_data("svmguide4", positive=3).y_test[:3]) == [-1, -1, 1]
    assert not load_data("svmguide4", positive=3, official_test=False).y_test.size
    with pytest.raises(SarahLabError, match="problem=softmax"):
        load_data("svmguide4")

    lab.env = {name: os.environ[name] for name in ("SARAH_DATA_URL", "SARAH_CACHE_DIR")}
    lab.run("dataset=svmguide4", "problem=softmax", "algo=saga")
    (run,) = lab.source().runs()
    assert (run.d, run.final["test_accuracy"], host.requests) == (30, 1, 2)
    assert "did you mean svmguide4" in lab.run("dataset=svmguide44", status=1)


def test_a9a_has_its_test_file_only_if_asked():
    real_file("a9a"), real_file("a9a.t")
    assert [load_data("a9a", official_test=wanted).X_test.shape for wanted in (None, True)] == [(0, 123), (16281, 123)]


@pytest.mark.parametrize("form", ["http://hush1@{}", "http://me:hush%2F1@{}/sets", "http://{}/sets?key=hush1"])
def test_a_mirrors_credentials_are_in_no_error(host, monkeypatch, tmp_path, form):
    monkeypatch.setenv("SARAH_DATA_URL", form.format(os.environ["SARAH_DATA_URL"].removeprefix("http://")))
    monkeypatch.setenv("SARAH_DATA_DIR", str(tmp_path))
    host.content = {}
    with pytest.raises(SarahLabError, match="could not download") as missing:
        load_data("w8a")
    (tmp_path / "w8a").write_bytes(TINY)
    with pytest.raises(SarahLabError, match="replace it with") as wrong:
        load_data("w8a")
    assert "hush" not in f"{missing.value} {wrong.value}"


def test_offline_the_message_says_which_file_to_put_where(cache, tmp_path, monkeypatch):
    monkeypatch.setenv("SARAH_DATA_DIR", str(tmp_path))
    with pytest.raises(SarahLabError, match=f"put w8a in {tmp_path}"):
        load_dataset(DataOptions("w8a"))
    (tmp_path / "w8a").write_bytes(TINY)
    with pytest.raises(SarahLabError, match="wrong checksum"):
        load_dataset(DataOptions("w8a"))
    assert (tmp_path / "w8a").read_bytes() == TINY


def test_the_cache_goes_by_content_and_is_memory_mapped(cache, tmp_path):
    for name in "ab":
        (tmp_path / name).write_bytes(TINY)
        data = load_dataset(DataOptions(path=str(tmp_path / name)))
    assert len(list(cache.glob("datasets/*/index.json"))) == 1
    owner = LogisticProblem(data.X, data.y).compiled_components.model.rows.values
    while isinstance(owner, np.ndarray):
        owner = owner.base
    assert isinstance(owner, mmap.mmap)
    (tmp_path / "b").write_bytes(TINY.replace(b":2", b":3"))
    assert load_dataset(DataOptions(path=str(tmp_path / "b"))).X[1, 1] == 3


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-5], lambda b: b[:-5] + b"7" + b[-4:]])
@pytest.mark.parametrize("file", ["index.json", "values.npy"])
def test_a_damaged_entry_is_rebuilt(cache, file, damage):
    def compute():
        return {"values": np.arange(9.0)}, {"fact": 0.25}

    cached("test", "key", compute)
    (path,) = cache.glob(f"test/*/{file}")
    intact = path.read_bytes()
    path.write_bytes(damage(intact))
    arrays, facts = cached("test", "key", compute)
    assert (list(arrays["values"]), facts, path.read_bytes()) == (list(range(9)), {"fact": 0.25}, intact)


def test_a_missing_entry_is_computed_once(cache):
    calls = []

    def compute():
        calls.append(time.sleep(0.2))
        return {}, {"fact": 1}

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda _: cached("test", "key", compute)[1], range(6))) == [{"fact": 1}] * 6
    assert len(calls) == 1


@pytest.mark.long
def test_kernels_survive_a_damaged_or_unwritable_cache(tmp_path):
    cache = tmp_path / "cache"

    def largest_norm(folder):
        script = "import sarahlab; print(sarahlab.LeastSquaresProblem([[2.0]], [1], l2=0).L)"
        environment = os.environ | {"SARAH_CACHE_DIR": str(folder), "TMPDIR": str(tmp_path)}
        return subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True).stdout

    assert largest_norm(cache) == "4.0\n"
    (compiled,) = cache.rglob("*.nbc")
    compiled.write_bytes(compiled.read_bytes()[:100])
    assert largest_norm(cache) == "4.0\n"
    assert largest_norm(compiled / "not a folder") == "4.0\n"
