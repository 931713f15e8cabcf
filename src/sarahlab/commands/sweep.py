"""``sarahlab.sweep``"""

from typing import Any

from sarahlab.analysis.frames import TrackedRuns, load_runs
from sarahlab.commands.run import probes
from sarahlab.core.process import SWEEP
from sarahlab.core.schema import Tag
from sarahlab.pipeline.batch import Runner
from sarahlab.pipeline.composer import configs_in_python, spelled
from sarahlab.tracking.record import Origin


def sweep(**settings: Any) -> TrackedRuns:
    """Run and track every combination that is not finished yet, and return their runs and all their curves.

    The keys are those of the command line, and an algorithm's own options. A list or a range is swept over. ``algo``
    may be an ``@algorithm``, and ``problem`` a class::

        runs, curves = sweep(algo=["sarah", "svrg"], eta=["0.1/L", "0.5/L"], seed=range(5), **{"dataset.rows": 500})
    """
    origin = Origin.new(f"sweep({', '.join(f'{key}={spelled(value)}' for key, value in settings.items())})")
    SWEEP.set(origin.sweep)
    batch = Runner(probes(), origin).run(configs_in_python(settings))
    batch.check_complete()
    return load_runs(sorted(batch.experiments), where={Tag.IDENTITY: set(batch.identities)}, metrics=None)
