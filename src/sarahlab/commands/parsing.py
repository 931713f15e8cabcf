"""The parser of every command."""

import argparse
from typing import Any

from sarahlab.core.errors import SarahLabError


class _StoreOnce(argparse.Action):
    """argparse would take the last value of a flag, and drop the others."""

    given_to: argparse.Namespace | None = None

    def __call__(
        self, parser: argparse.ArgumentParser, options: argparse.Namespace, value: Any, flag: str | None = None
    ) -> None:
        if flag and self.given_to is options and getattr(options, self.dest) != value:
            raise SarahLabError(f"{flag} is given twice, but takes one value")
        self.given_to = options
        setattr(options, self.dest, value)


class Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.register("action", None, _StoreOnce)
