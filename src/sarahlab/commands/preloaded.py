"""Imported only by the process that workers are forked from. See ``pipeline/launchers.py``."""

import os
import signal
from importlib import import_module

from sarahlab.core.process import collect_garbage_rarely
from sarahlab.pipeline.launchers import SAFE_PATH

os.environ.pop(SAFE_PATH, None)
collect_garbage_rarely()
_on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command itself answers Ctrl-C
for _module in ("sarahlab.pipeline.execute", "sarahlab.pipeline.app", "sarahlab.studies.sarah.claims", "joblib"):
    import_module(_module)
signal.signal(signal.SIGINT, _on_interrupt)
