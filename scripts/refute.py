"""The same as ``sarahlab refute``. It searches for a counterexample; see --help."""

import sys

from sarahlab.cli import main

if __name__ == "__main__":
    main(["refute", *sys.argv[1:]])
