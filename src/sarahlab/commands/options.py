"""The options that the commands of analysis share."""

import argparse
from pathlib import Path


def analysis_parser(command: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"sarahlab {command}", description=description)
    parser.add_argument("--out", type=Path, default=Path("outputs", command), metavar="DIR")
    parser.add_argument(
        "--code-version",
        metavar="ID",
        help="take the runs of this version of the code or data, as a note names it, or of all; default: the current",
    )
    return parser
