"""A whole paper on the bundled digits. In this folder, run ``sarahlab study paper.py``."""

from method import loopless

from sarahlab import plot
from sarahlab.study import Study, at_best_steps, power_law

study = Study("Loopless SARAH", size="one-column", font="serif", highlight=loopless)
METHODS = [loopless, "sarah", "svrg", "saga"]
PROBLEMS = ["logistic", "squared_hinge"]
TITLES = ["Logistic loss", "Squared hinge loss"]

tuned = study.comparison("tuned", algo=METHODS, problem=PROBLEMS, target=1e-8, passes=200, seed=range(20))
steps = study.experiment(
    "steps", algo=METHODS, problem=PROBLEMS, eta=[f"{2**k}/L" for k in range(-4, 3)], seed=range(5), passes=100
)
# The penalty is 1/n, so the condition number grows as n does.
sizes = study.experiment(
    "sizes",
    grids=[
        {"algo": loopless, "eta": ["0.125/L", "0.25/L", "0.5/L", "1/L", "2/L"], "seed": range(10), "passes": 200},
        {"algo": "gd", "eta": [f"{2**k}/L_F" for k in range(6)], "passes": 4000},
    ],
    **{"dataset.rows": [200, 400, 800, 1600]},
)

study.table("table1", tuned, titles=TITLES, caption="Passes to a gap of 1e-8, with each method tuned.")


@study.figure(tuned, caption="Each method at its best settings")
def figure1(comparison):
    return plot(comparison, titles=TITLES, height=1.9)


@study.figure(steps, caption="The cost of a badly chosen step")
def figure2(runs):
    return plot(runs, x="eta", target=1e-6, titles=TITLES, ylabel="passes to a gap of $10^{-6}$", size="two-column")


@study.figure(steps.where(algo=loopless, problem="logistic"), caption="Loopless SARAH over its steps")
def figure3(runs):
    figure = plot(runs, color_by="eta", names={loopless: ""}, highlight=[], titles=[""], palette="viridis")
    figure.axes[0].set_xlim(0, 60)
    return figure


@study.claim(sizes.where(algo=loopless), control=sizes.where(algo="gd"))
def linear_cost(runs):
    """At its best step, the cost of a gap of 1e-8 grows no faster than n.

    Gradient descent needs of order nκ gradients, so it must fail this test.
    """
    return power_law(at_best_steps(runs.cost_to(1e-8, "suboptimality")), against="n", exponent=1, at_most=True)
