"""A tiny sweep, and the commands that look after its runs."""

import re

from support.places import CLI

TINY = ("problem=quadratic", "passes=2")


def runs(lab, *arguments, status=0):
    return lab.run("runs", *arguments, status=status, script=CLI)


def sweep_of(output):
    return re.search(r"runs list (\w{8})", output)[1]


def follow_readme(lab):
    """The output of its commands that redraw and rerun."""
    redraw, _, rerun, _ = re.findall(r"^    sarahlab (.*)", (lab.folder / "README.md").read_text(), re.MULTILINE)
    return [lab.run(*command.split(), script=CLI) for command in (redraw, rerun)]
