"""The cost until an iterate first reaches ε on the lower-bound chain."""

import math
from functools import partial

from sarahlab.analysis.claims import pictures
from sarahlab.analysis.claims.claim import Claim, Judgement
from sarahlab.analysis.claims.power_laws import judge_power_law
from sarahlab.analysis.claims.verdict import Case, Verdict, judge_range
from sarahlab.analysis.costs import Cost, costs_to_tolerance, spent
from sarahlab.analysis.labels import chosen_settings, problem_key, problem_names
from sarahlab.analysis.selection import Selection
from sarahlab.analysis.statistics import Estimate
from sarahlab.analysis.style import look
from sarahlab.analysis.variants import Sweep
from sarahlab.core.schema import Run
from sarahlab.studies.sarah import designs
from sarahlab.studies.sarah.claims.scaling import ROOT_N


def aims_at_the_chains_epsilon(run: Run) -> bool:
    return run.problem == "chain" and run.problem_code is None and run.tol == run.problem_options.get("epsilon")


def _named_costs(selection: Selection) -> list[tuple[str, Cost]]:
    problems, named = problem_names(selection.runs), []
    for cost in sorted(costs_to_tolerance(selection), key=lambda cost: (cost.run.algo, cost.run.n, cost.epsilon)):
        words = [look(cost.run).label, *chosen_settings(cost.run), problems[problem_key(cost.run)]]
        named.append((", ".join(filter(None, [*words, cost.configuration.mark])), cost))
    return named


def _judge_lower_bound(selection: Selection) -> Judgement:
    cases = []
    for name, cost in _named_costs(selection):
        least, cheapest = cost.run.d / 2, min(spent(cost.configuration))
        if cheapest >= least:
            verdict = Verdict.HOLDS
        else:
            verdict = Verdict.INCONCLUSIVE if cost.censored else Verdict.VIOLATED
        cases.append(Case(name, verdict, cost.configuration.run_ids, Estimate.exact(least), cheapest))
    return Judgement(cases)


def _judge_upper_bound(selection: Selection) -> Judgement:
    cases = []
    for name, cost in _named_costs(selection):
        run, by_seed = cost.run, spent(cost.configuration)
        loops = math.ceil(2 * float(run.problem_options["gap"]) / (run.eta * (run.m + 1) * run.tol))
        most = loops * (run.n + 2 * run.b * run.m)
        measured = Estimate(cost.value)
        if len(by_seed) > 1:
            measured = Estimate(cost.value, min(by_seed), math.inf if cost.censored else max(by_seed))
        cases.append(Case(name, judge_range(measured, highest=most), cost.configuration.run_ids, measured, most))
    return Judgement(cases)


CLAIMS = [
    Claim(
        name="first_hit_on_chain",
        statement="On the lower-bound chain, the cost until an iterate first reaches ε grows as √n/ε.",
        applies=lambda run: run.algo_builtin == "sarah" and aims_at_the_chains_epsilon(run),
        sweep=Sweep((designs.CHAIN,), axes=("problem.n", "problem.epsilon")),
        judge=lambda selection: judge_power_law({"m = n": costs_to_tolerance(selection)}, ROOT_N),
        picture=pictures.power_law,
    ),
    Claim(
        name="chain_lower_bound",
        statement="No method reaches ε on the chain with fewer than nK/2 gradients, for chains of K links. "
        "Measured is that limit, and the bound is the cost.",
        applies=aims_at_the_chains_epsilon,
        judge=_judge_lower_bound,
        picture=partial(pictures.ratios, label="nK/2 over the cost of the cheapest seed"),
        needs_every_case=False,
    ),
    Claim(
        name="chain_upper_bound",
        statement="SARAH first reaches ε on the chain within the cost of Theorem 1.",
        applies=lambda run: (
            run.algo_builtin == "sarah"
            and run.within_theory
            and aims_at_the_chains_epsilon(run)
            and "gap" in run.problem_options
        ),
        judge=_judge_upper_bound,
        picture=partial(pictures.ratios, label="cost over Theorem 1's, with the range of the seeds"),
        needs_every_case=False,
    ),
]
