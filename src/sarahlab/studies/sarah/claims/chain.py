"""The cost until an iterate first reaches ε on the lower-bound chain, plain or with a shared variable."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from sarahlab.analysis.claims import pictures
from sarahlab.analysis.claims.claim import Case, Claim, Evidence, Judgement, Picture, Verdict
from sarahlab.analysis.claims.expectations import expected_cost
from sarahlab.analysis.claims.power_laws import PowerLawFit, judge_power_law
from sarahlab.analysis.costs import COMPONENTS, Cost, at_best_steps, costs_to_tolerance
from sarahlab.analysis.experiments import Experiment, Sweep
from sarahlab.analysis.labels import configuration_names
from sarahlab.analysis.selection import Selection
from sarahlab.analysis.statistics import Estimate
from sarahlab.analysis.style import look, series_style
from sarahlab.core.naming import grouped
from sarahlab.core.run import Run
from sarahlab.core.schema import Metric, Status, is_known
from sarahlab.studies.sarah import designs
from sarahlab.studies.sarah.claims.inequalities import not_at_the_bound, runs_as, unmet_conditions
from sarahlab.studies.sarah.claims.scaling import ROOT_N, theorems_cost

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A link costs about 1 + 3.3/√K times its limit, which lowers the exponent in 1/ε by more than the tolerance below this.
MIN_LINKS = 170
_AXES = ("algo", "problem.n", "problem.epsilon")


def aims_at_the_chains_epsilon(run: Run) -> bool:
    is_chain = run.problem == "chain" and run.problem_code is None and "gap" in run.problem_options
    return is_chain and run.tol == run.problem_options.get("epsilon")


def is_shared(run: Run) -> bool:
    return bool(run.problem_options.get("shared"))


def links(run: Run) -> int:
    return (run.d - is_shared(run)) // run.n


def _constant(cost: Cost) -> float:
    """The cost over LΔ√n/ε."""
    run = cost.run
    return cost.value / (run.L_avg * float(run.problem_options["gap"]) * math.sqrt(run.n) / cost.epsilon)


def _judge_at_the_theoretical_step(selection: Selection) -> PowerLawFit:
    costs = costs_to_tolerance(selection)
    return _first_hit(f"{look(costs[0].run).label} at its theoretical step" if costs else "", costs)


def _judge_at_the_best_step(selection: Selection) -> PowerLawFit:
    """A control that was not seen at its best decides nothing."""
    best = at_best_steps(costs_to_tolerance(selection))
    fit = _first_hit(f"GD at its best step, {best.steps}", best.costs)
    if best.is_bracketed:
        return fit
    note = "the longest step tried was the best, so a longer one may do better"
    return replace(fit, cases=[replace(case, verdict=Verdict.INCONCLUSIVE, note=note) for case in fit.cases])


def _first_hit(name: str, costs: Sequence[Cost]) -> PowerLawFit:
    fit = judge_power_law({name: costs}, ROOT_N)
    if not costs:
        return fit
    constants = [_constant(cost) for cost in costs]
    collapse = f"the cost is {min(constants):.3g} to {max(constants):.3g} times LΔ√n/ε"
    return replace(fit, cases=[replace(case, note=case.note or collapse) for case in fit.cases])


def _first_hit_picture(fit: PowerLawFit) -> Picture:
    (costs,) = fit.series.values()

    def draw(axes: Sequence["Axes"]) -> None:
        *laws, collapse = axes
        pictures.power_law(fit).draw(laws)
        for position, (n, of_n) in enumerate(grouped(costs, COMPONENTS.of).items()):
            points = sorted((links(cost.run), _constant(cost)) for cost in of_n)
            collapse.plot(*zip(*points, strict=True), label=f"n = {n}", **series_style(position))
        collapse.set(xlabel="links in a chain", ylabel="cost / (LΔ√n/ε)", ylim=(0, 1.25 * max(map(_constant, costs))))
        collapse.set_title("one constant, if the cost is of order √n/ε", fontsize=7)
        collapse.legend(loc="lower right")

    return Picture(draw, panels=3, width=3.2, columns=3)


def _short_or_off_the_bound(run: Run) -> str:
    too_short = f"chains of fewer than {MIN_LINKS} links are too short for the limit" if links(run) < MIN_LINKS else ""
    return not_at_the_bound(run) or too_short


def _named_costs(selection: Selection) -> list[tuple[str, Cost]]:
    costs = sorted(costs_to_tolerance(selection), key=lambda cost: (cost.run.algo, cost.run.n, cost.epsilon))
    names = configuration_names([cost.configuration for cost in costs], hidden=lambda run: ["tol"])  # it is ε again
    return list(zip(names, costs, strict=True))


def _judge_lower_bound(selection: Selection) -> Judgement:
    """A gradient uncovers one link at most, so a method that stays in the span of its gradients cannot do better."""
    cases = []
    for name, cost in _named_costs(selection):
        least, runs = cost.run.n * links(cost.run) / 2, cost.configuration.runs
        hits = [run.final[Metric.GRAD_EVALS] for run in runs if run.status == Status.CONVERGED]
        cheapest = min(hits or cost.by_seed.values())
        if cheapest >= least:
            verdict, evidence, note = Verdict.HOLDS, Evidence.BY_CONSTRUCTION, ""
        elif hits:
            verdict, evidence, note = Verdict.VIOLATED, Evidence.EXACT, ""
        else:
            verdict, evidence, note = Verdict.INCONCLUSIVE, None, "it stopped short of the limit without reaching ε"
        cases.append(Case(name, verdict, cost.configuration.run_ids, Estimate.exact(least), cheapest, note, evidence))
    return Judgement(cases)


def _judge_upper_bound(selection: Selection) -> Judgement:
    cases = []
    for name, cost in _named_costs(selection):
        run = cost.run
        # The hit is seen at the next full gradient.
        most = theorems_cost(run, float(run.problem_options["gap"]), cost.epsilon) + run.n
        cases.append(expected_cost(cost).against(most, name, cost.configuration.run_ids))
    return Judgement(cases)


def _of_sarah(name: str, chain: str, design: Experiment, shared: bool) -> Claim:
    return Claim(
        name=name,
        title=f"The first hit on {chain}: SARAH reaches ε at a cost of order √n/ε",
        statement=f"On {chain}, SARAH's cost at its theoretical step until an iterate first reaches ε grows as √n/ε.",
        applies=lambda run: runs_as(run, "sarah") and _is_on(shared, run),
        unmet_conditions=_short_or_off_the_bound,
        sweep=Sweep((design,), _AXES),
        judge=_judge_at_the_theoretical_step,
        picture=_first_hit_picture,
    )


def _of_gd(name: str, title: str, design: Experiment, shared: bool) -> Claim:
    return Claim(
        name=name,
        title=title,
        statement="The test of SARAH's first hit, on gradient descent at the best step of a scan.",
        applies=lambda run: run.algo_builtin == "gd" and _is_on(shared, run),
        sweep=Sweep((design,), (*_AXES, "eta")),
        judge=_judge_at_the_best_step,
        picture=_first_hit_picture,
        is_control=shared,
    )


def _is_on(shared: bool, run: Run) -> bool:
    return aims_at_the_chains_epsilon(run) and is_shared(run) == shared


_GD_PASSES = "GD at its best step reaches ε at a cost of order √n/ε"
SARAH_ON_SHARED = _of_sarah("first_hit_on_chain", "the shared chain", designs.CHAIN, shared=True)
SARAH_ON_PLAIN = _of_sarah("first_hit_on_plain_chain", "the plain chain", designs.PLAIN_CHAIN, shared=False)
GD_ON_SHARED = _of_gd(
    "control_gd", f"Control, which must fail: on the shared chain, {_GD_PASSES}", designs.CONTROLS, shared=True
)
GD_ON_PLAIN = _of_gd("gd_on_plain_chain", f"GD on the plain chain: {_GD_PASSES}", designs.PLAIN_CHAIN, shared=False)

CLAIMS = [
    SARAH_ON_SHARED,
    GD_ON_SHARED,
    SARAH_ON_PLAIN,
    GD_ON_PLAIN,
    Claim(
        name="chain_lower_bound",
        title="The chain's lower bound: no method reaches ε with fewer than nK/2 gradients",
        statement="No method that stays in the span of its gradients reaches ε on the chain with fewer than nK/2 of "
        "them, for chains of K links. Measured is that limit, and the bound is the cost.",
        applies=aims_at_the_chains_epsilon,
        judge=_judge_lower_bound,
        picture=partial(pictures.ratios, label="nK/2 over the cost of the cheapest seed"),
        needs_every_case=False,
    ),
    Claim(
        name="chain_upper_bound",
        title="The chain's upper bound: SARAH reaches ε within Theorem 1's cost",
        statement="SARAH first reaches ε on the chain within the cost of Theorem 1.",
        applies=lambda run: (
            runs_as(run, "sarah")
            and aims_at_the_chains_epsilon(run)
            and is_known(run.eta * run.m * run.b)
            and run.experiment != designs.CONTROLS.experiment
            and not unmet_conditions(run)
        ),
        judge=_judge_upper_bound,
        picture=pictures.ratios,
        needs_every_case=False,
    ),
]
