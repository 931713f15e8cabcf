"""The predictions of the paper, each judged from tracked runs."""

from sarahlab.studies.sarah.claims import boundary, chain, convex, inequalities, scaling, stepwise

CLAIMS = [
    *inequalities.CLAIMS,
    *stepwise.CLAIMS,
    *boundary.CLAIMS,
    *scaling.CLAIMS,
    *chain.CLAIMS,
    *convex.CLAIMS,
]
