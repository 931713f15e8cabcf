"""All of the study, as the commands see it."""

from sarahlab.analysis.study import FigureSet, Study
from sarahlab.studies.sarah import designs
from sarahlab.studies.sarah.claims import CLAIMS
from sarahlab.studies.sarah.exhibits import add_coverage, add_failure_map, add_separation
from sarahlab.studies.sarah.figures import draw_paper
from sarahlab.studies.sarah.table1 import draw_table1

STUDY = Study(
    citation="Nguyen et al., “Finite-Sum Smooth Optimization with SARAH”",
    figure_sets=[
        FigureSet(
            "paper",
            "the paper's figures",
            (designs.PAPER, designs.PAPER_W8A),
            (designs.PAPER_EQUAL_STEPS, designs.PAPER_CLAIMS),
            draw_paper,
        ),
        FigureSet(
            "table1",
            "the comparison of all methods",
            (designs.TABLE1, designs.TABLE1_RATES, designs.TABLE1_STEPS),
            (designs.TABLE1_COMPARED,),
            draw_table1,
        ),
    ],
    claims=CLAIMS,
    theory_designs=designs.THEORY,
    exhibits=[add_separation, add_failure_map, add_coverage],
)
