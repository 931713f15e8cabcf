"""Private data and code, and what a pack holds of them."""

import shutil
import zipfile

from support.lab import Lab
from support.sweeps import runs

SAME = "data: the same. result: identical."
METHOD = """
import os, sys
from sarahlab import algorithm

@algorithm(eta=0.1)
def mine(oracle, eta):
    {}
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - eta * oracle.full_gradient())
"""


def add_method(lab, first_line):
    (lab.folder / "conf/algo").mkdir(parents=True, exist_ok=True)
    (lab.folder / "conf/algo/mine.yaml").write_text("name: mine\n_target_: mine.mine\n")
    (lab.folder / "mine.py").write_text(METHOD.format(first_line))


def all_bytes(folder):
    """With arrays unpacked."""
    files = [file for file in folder.rglob("*") if file.is_file()]
    contents = [file.read_bytes() for file in files]
    for file in filter(zipfile.is_zipfile, files):
        with zipfile.ZipFile(file) as archive:
            contents += map(archive.read, archive.namelist())
    return b"\n".join(contents)


def exported(lab, what, tmp_path_factory, *options):
    """In the folder of somebody else."""
    runs(lab, "export", what, "--out", "pack", *options)
    return Lab(shutil.move(lab.folder / "pack", tmp_path_factory.mktemp("coauthor") / "pack"))


def write_people(file, shift=0):
    rows = (f"Invented Name{i},{i % 7 + shift}.25,{1000 + i}.125,{777 + i}.5,{'abc'[i % 3]}\n" for i in range(60))
    file.parent.mkdir(exist_ok=True)
    file.write_text("name,a,b,salary,label\n" + "".join(rows))
    return file
