"""The pieces of `[auto]`: constraints by terms, coarse descents, sharing, and stopping."""

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.courses import Rounds
from benchmarks.stock import Stock
from gadgetpy.evaluation import Component, Evaluation, failed
from gadgetpy.optimisers.auto import Auto
from gadgetpy.optimisers.auto.campaign import Campaign
from gadgetpy.optimisers.auto.coarse import Coarse, coarse_size
from gadgetpy.optimisers.auto.constraints import Constraints
from gadgetpy.optimisers.auto.measure import gradients_at
from gadgetpy.optimisers.auto.parts import Parts
from gadgetpy.optimisers.auto.retreat import Retreat
from gadgetpy.optimisers.auto.schedule import Schedule, Tactic
from gadgetpy.optimisers.auto.space import Space
from gadgetpy.optimisers.penaltyqp import minimise_with_penalties
from gadgetpy.optimisers.search import Ask, Problem
from gadgetpy.run.parallel.backends import Parallel
from tests.support import minimise, rosenbrock


def drive(search, evaluate, budget=np.inf, watch=lambda ask: None):
    """Returns every score, and the search's result if it ended."""
    scores, answers = [], None
    with np.errstate(all="ignore"):
        while len(scores) < budget:
            try:
                ask = search.send(answers)
            except StopIteration as finished:
                return scores, finished.value
            watch(ask)
            answers = evaluate(ask.points)
            scores += [answer.score for answer in answers]
    return scores, None


def problem_of(evaluate, components, start, lower, upper, budget):
    size, weights = len(start), np.array([component.weight for component in components])
    box = np.full(size, float(lower)), np.full(size, float(upper)), np.random.default_rng(1)
    names = [chr(65 + i) for i in range(size)]
    first = evaluate(start[None])[0]
    return Problem(start, first, *box, names, weights, budget, components=components)


@pytest.mark.parametrize("seed", range(4))
def test_the_penalised_step_is_the_minimum(seed):
    rng = np.random.default_rng(seed)
    root, gradient = rng.normal(size=(9, 6)), 5 * rng.normal(size=6)
    normals, offsets = 10 * rng.normal(size=(12, 6)), rng.normal(-2, 3, 12)

    def value(d):
        excess = np.maximum(offsets + normals @ d, 0)
        return gradient @ d + (root @ d) @ (root @ d) / 2 + excess @ excess

    box = np.full(6, -0.2), np.full(6, 0.4)
    step = minimise_with_penalties(root.T @ root, gradient, normals, offsets, *box)
    peer = minimize(value, np.zeros(6), bounds=np.column_stack(box), tol=1e-14)
    assert value(step) == pytest.approx(peer.fun, abs=1e-6)


def test_parts_sum_to_the_score_though_terms_are_rounded_pooled_or_missing():
    components = [
        Component("fit", 0, 3.0, 900),
        Component("off", 0, 0.0),
        Component("u", 2, 5, 4, 2),
    ]
    fit, short = np.random.default_rng(1).random(900), np.array([0, 2.0, 0, 1])
    totals = {"fit": fit.sum(), "off": np.nan, "u": 3.0}
    whole = Evaluation(3 * fit.sum() + 15, totals, terms=np.r_[fit.round(3), np.nan, short])
    parts = Parts(problem_of(lambda _: [whole], components, np.ones(2), 0, 2, 1))
    with np.errstate(invalid="ignore"):
        rows = parts.of([whole, whole._replace(terms=None), failed("no")])
    assert rows[:2].sum(axis=1) == pytest.approx([whole.score] * 2, rel=1e-14)
    assert parts.count < 400
    assert rows[0, parts.powers > 0].tolist() == [0, 10, 0, 5]
    assert np.isinf(rows[2]).all()


@pytest.mark.parametrize("power", [1, 2, 3])
def test_it_converges_onto_many_constraints_at_once(power):
    """Each neighbouring pair must have a product of at least 4; the fit wants all to be 1."""
    components = [Component("fit", 0, 1.0, 10), Component("short", 2, 1e16, 9, power)]

    def evaluate(points):
        fits, shorts = (points - 1) ** 2, np.maximum(4 - points[:, 1:] * points[:, :-1], 0) ** power
        totals = zip(fits.sum(axis=1), shorts.sum(axis=1), np.hstack([fits, shorts]), strict=True)
        return [Evaluation(f + 1e16 * s, {"fit": f, "short": s}, terms=t) for f, s, t in totals]

    problem = problem_of(evaluate, components, np.linspace(0.5, 6, 10), 0, 10, 900)
    scores, _ = drive(Auto().search(problem), evaluate, 900)
    assert min(scores) == pytest.approx(10, rel=1e-4)


def test_it_finds_the_way_back_though_one_violation_falls_with_depth():
    """The sum must be 6. The last time step's shortfall peaks at 0.3 below that, then fades."""
    components = [Component("fit", 0, 1.0, 3), Component("short", 2, 1e16, 3, 2)]

    def evaluate(points):
        fits, depth = (points - 1) ** 2, np.maximum(6 - points.sum(axis=1), 0)
        shorts = np.column_stack([depth, 2 * depth, depth * np.exp(-depth / 0.3)]) ** 2
        totals = zip(fits.sum(axis=1), shorts.sum(axis=1), np.hstack([fits, shorts]), strict=True)
        return [Evaluation(f + 1e16 * s, {"fit": f, "short": s}, terms=t) for f, s, t in totals]

    space = Space(problem_of(evaluate, components, np.array([1.8, 1.9, 1.9]), 0, 10, 100))
    here, constraints = space.start, Constraints(space)
    _, gradients = drive(gradients_at(space, here, 1e-6, 0, False, constraints.values), evaluate)
    constraints.meet(here, 1)
    constraints.linearise(here, np.zeros(3), gradients)
    _, safe = drive(Retreat(space, constraints).search(here, np.eye(3)), evaluate)
    assert safe.evaluation.components["short"] == 0
    assert safe.score < 5


def test_terms_save_runs():
    """Twenty unknowns and sixty badly scaled terms, each a squared linear residual."""
    rng = np.random.default_rng(1)
    matrix = rng.normal(size=(60, 20)) * np.logspace(0, -2, 20) @ rng.normal(size=(20, 20))
    data = matrix @ rng.uniform(1, 3, 20) + 0.01 * rng.normal(size=60)
    least = np.linalg.lstsq(matrix, data)[1][0]

    def runs(itemised):
        def evaluate(points):
            terms = (points @ matrix.T - data) ** 2
            return [
                Evaluation(t.sum(), {"c": t.sum()}, terms=t if itemised else None) for t in terms
            ]

        problem = problem_of(evaluate, [Component("c", terms=60)], np.ones(20), -9, 9, 900)
        scores, _ = drive(Auto().search(problem), evaluate, 900)
        return next((i for i, score in enumerate(scores) if score < 1.1 * least), 900)

    assert runs(True) < runs(False) / 1.5


def test_a_coarse_descent_moves_each_family_as_one():
    stock = Stock(1, years=12)
    stock.start[-12:] = np.linspace(20, 40, 12)
    space, points = Space(stock.problem(1, 1000)), []
    assert coarse_size(space) == 9
    search = Coarse(space, space.start).descend(None)
    _, (end, _) = drive(search, stock.evaluate, watch=lambda ask: points.extend(ask.points))
    recruits = np.array(points)[:, -12:] / stock.start[-12:]
    inside = recruits[np.array(points)[:, -1] < stock.upper[-1]]
    assert np.ptp(inside[:, 0]) > 0.1
    assert inside == pytest.approx(inside[:, :1].repeat(12, axis=1))
    assert end.score < space.start.score / 1.5
    assert stock.evaluate(space.point(end.z)[None])[0].score == pytest.approx(end.score)


def test_runs_go_to_the_tactic_that_gains_but_none_starves():
    spent = [0, 0]

    def turn(index):
        spent[index] += len((yield Ask(np.zeros((10, 1)))))
        return float(index)

    def answer(ask):
        return (yield ask)

    def rounds():
        schedule = Schedule([Tactic(lambda: turn(0)), Tactic(lambda: turn(1))], 10)
        while True:
            for tactic, gain in (yield from schedule.round(answer, 1.0)):
                tactic.gain += gain

    drive(rounds(), lambda points: [Evaluation(0, {})] * len(points), 5000)
    assert 4 * spent[0] < spent[1] < 10 * spent[0]


def test_idle_workers_begin_the_next_gradient():
    """On a bowl most steps are taken whole, and then their gradient costs no round of its own."""
    guessed, foreseen = set(), []

    def evaluate(points):
        terms = (points - np.linspace(2, 3, 12)) ** 2
        return [Evaluation(1 + t.sum(), {"c": 1 + t.sum()}, terms=t + 1 / 12) for t in terms]

    def watch(ask):
        if len(ask.points) == 12:
            foreseen.append(all(point.tobytes() in guessed for point in ask.points))
        if ask.guesses:
            guessed.update(point.tobytes() for point in ask.guesses())

    problem = problem_of(evaluate, [Component("c", terms=12)], np.ones(12), 0, 9, 100)
    drive(Auto().search(problem), evaluate, 100, watch)
    assert sum(foreseen) >= 3


def test_polishing_takes_up_a_point_that_an_unfinished_hop_has_passed():
    """Two wells. Polishing is in the one with a floor of 10; the point, at 4, is in the other."""

    def evaluate(points):
        scores = np.minimum(5 + (points - 1) ** 2, 1 + 4 * (points - 8) ** 2).sum(axis=1)
        return [Evaluation(score, {"c": score}) for score in scores]

    problem = problem_of(evaluate, [Component("c")], np.full(2, 2.0), 0, 10, 600)
    campaign = Campaign(problem, 0)
    drive(campaign._record.ask(Ask(np.full((1, 2), 7.5))), evaluate)
    scores, _ = drive(campaign._polish(), evaluate)
    assert min(scores) < 3


def test_it_keeps_many_workers_busy():
    stock, team = Stock(3, years=16), Rounds(16)
    backend = Parallel(team)

    def watch(ask):
        list(backend(ask))

    scores, _ = drive(Auto().search(stock.problem(1, 1500)), stock.evaluate, 1500, watch)
    assert len(scores) / team.count > 28 / 64 * team.size


@pytest.mark.parametrize("offset", [1, -50])
def test_autoeps_stops_at_the_minimum_and_saves_runs(offset):
    def score(x):
        return offset + rosenbrock(x)

    result, _ = minimise(score, [-1.2, 1, 2], -5, 5, "auto", autoeps=1e-5)
    assert result["stop"] == "converged"
    assert result["evaluations"] < 1000
    assert result["score"] == pytest.approx(offset, rel=1e-5)


def test_autoeps_explores_before_it_stops():
    def two_valleys(x):
        return 1 + min(1 + np.sum((x - 1) ** 2), (x[0] - 7) ** 2 / 9 + (x[1] - 1) ** 2)

    result, _ = minimise(two_valleys, [0.5, 0.5], 0, 10, "auto", autoeps=1e-3)
    assert result["score"] == pytest.approx(1, rel=1e-3)
    assert result["evaluations"] < 1000
