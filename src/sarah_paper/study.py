"""The whole paper. ``sarahlab study`` builds it from this file, and the other commands draw its sections.

This folder uses only the public names of sarah-lab, so a copy of it can be the start of another paper.
"""

from . import designs, exhibits, figures, table1
from .claims import boundary, chain, convex, inequalities, outer_loops, proximal, scaling, stepwise, worst_cases

study = designs.study

figures.declare(designs.paper)
table1.declare(designs.table1)
for topic in (inequalities, stepwise, boundary, worst_cases, scaling, chain, convex, outer_loops, proximal, exhibits):
    topic.declare(designs.theory)
