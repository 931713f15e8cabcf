"""The baselines of BS-SVRG (Zhou et al.), on their ill-conditioned problem. Run ``sarahlab study bs_svrg.py``.

BS-SVRG itself is not run. The published passes were read from the authors' picture. They store the snapshot's
slopes, and so does this study.
"""

from sarahlab import plot
from sarahlab.study import Study

PUBLISHED_F_STAR = 0.3226550509667621

study = Study("The baselines of BS-SVRG", size="one-column", font="serif")
main = study.experiment(
    "main",
    grids=[
        {"algo": "saga", "eta": "1/(2*(mu*n + L))"},
        {"algo": "katyusha", "m": "2*n", "store_slopes": [True, False]},  # they store them
    ],
    dataset="a9a",
    passes=420,
    checkpoint_every=3,
    seed=range(3),
    **{"dataset.scale": "ones+unit_rows", "problem.l2": 5e-8},
)


@study.figure(main, caption="SAGA and Katyusha on a9a, with μ = 5e-8")
def convergence(runs):
    return plot(runs, hide=["eta", "m"], titles=["a9a"])


@study.summary(main)
def against_the_paper(runs):
    f_star = next(iter(runs)).f_star
    lines = [f"F* is {f_star!r}, which is {abs(f_star - PUBLISHED_F_STAR):.1g} from the published value."]
    curves = runs.curves("suboptimality")
    for name, curve in zip(runs.names(curves, hide=["eta", "m"]), curves, strict=True):
        lines.append(f"{name}: {curve.cost_to(1e-12)} passes to 1e-12, and {curve.median_at(420):.2g} after 420.")
    return lines
