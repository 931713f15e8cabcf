"""The programs that the manual shows."""

import re
import shlex

from support.places import CLI, ROOT


def documented_code(page, containing):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S)
    (block,) = (block for block in blocks if containing in block)
    return block


def follow(lab, page):
    """Save each block under the name in its first line, and run each line of a shell block. Returns all output."""
    outputs = []
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.S):
        if language != "sh":
            file = lab.folder / block.splitlines()[0].removeprefix("# ")
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(block, encoding="utf-8")
            continue
        for program, *arguments in map(shlex.split, block.splitlines()):
            outputs.append(lab.run(*arguments, script=CLI) if program == "sarahlab" else lab.python(*arguments))
    return "".join(outputs)


def released_programs():
    """By section, the programs of the last release's manual."""
    _, *sections = (ROOT / "tests/fixtures/manual-1c211c4.md").read_text(encoding="utf-8").split("\n## ")
    return dict(section.split("\n", 1) for section in sections)
