"""The same as ``sarahlab study``. It builds a paper from its file; see --help."""

import sys

from sarahlab.cli import main

if __name__ == "__main__":
    main(["study", *sys.argv[1:]])
