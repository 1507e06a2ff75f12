"""Runs min-sum on a batch in relay legs (Müller et al., 2025), keeping every SIMD lane busy.

An attempt is the decoding of one shot by one ensemble member. If an attempt has not converged at
the end of a leg, the next leg continues from its beliefs with new random memory strengths γ. When
an attempt ends, its lane starts the next attempt at once. The random numbers depend only on the
seed, the member and the leg, so the result does not depend on the lane.

An attempt has converged once it explains the sector (X or Z) of the detectors that contains the
observables. A *stage* is the set of weights of one iteration. iteration.py
explains components and ties.
"""

from typing import NamedTuple

import numpy as np

from nbp.jit import inline, kernel, routine
from nbp.kernels.min_sum import iteration
from nbp.kernels.min_sum.finishing import BOTH, OWN, REST, Detectors, Edges, finish
from nbp.kernels.min_sum.iteration import Graph, State
from nbp.kernels.osd.local_osd import ONE
from nbp.kernels.simd.shorts import gather_stages
from nbp.kernels.simd.vectors import SHORT_LANES, item, load, store
from nbp.values import Array

FREE = -1
BOLD_FROM = 64  # Members from this number on perturb the priors by 2 to 5 times `Plan.jitter`.
FAR = 1 << 30
NEITHER = -1  # No sector is explained. The other values are OWN, REST and BOTH.


class Plan(NamedTuple):
    """The schedule of an attempt. `centre` and `spread` are in units of 2^-15."""

    first: int  # Maximum iterations of the first leg, which steps through all stages but the last.
    later: int  # Maximum iterations of each later leg, which uses the last stage throughout.
    legs: int
    # An attempt ends once this many legs have converged, and keeps the lowest-cost solution.
    solutions: int
    centre: int  # The later legs draw each γ from centre ± spread.
    spread: int
    clear: bool  # Whether each leg discards the messages of the previous leg.
    # The largest random change of a prior, in fixed-point units. Member 0 uses the priors
    # unchanged; see also BOLD_FROM.
    jitter: int
    seed: int
    finish: bool  # Whether matching or OSD is run if no leg converges.
    # An attempt that takes more iterations than this must also explain the sectors without
    # observables.
    complete_after: int


class Attempts(NamedTuple):
    syndromes: Array  # uint8 (shots, detectors)
    priors: Array  # int16 (shots, variables), or one row for all.
    # int32 (shots, components), or one row for all. Matching adds these values to the edge weights
    # that it derives from the beliefs.
    floors: Array
    shot: Array
    member: Array


class Output(NamedTuple):
    """The results, one per attempt. They must be initialised to the result for a zero syndrome."""

    solutions: Array  # uint64 (attempts, words): a bit for each component.
    solved: Array
    iterations: Array
    # The confidence in the solution, in fixed-point units: the smallest mean belief in favour of
    # the chosen value, over the components that flip an observable.
    margin: Array
    unfinished: Array  # The solutions before OSD or matching, or no rows if they are not wanted.


@inline
def _key(seed: int, member: int, leg: int) -> int:
    """Returns a pseudorandom odd int16 that depends only on the arguments."""
    word = np.uint64(seed) * np.uint64(0xD1342543DE82EF95) + np.uint64((member << 24) + leg + 1)
    for _ in range(2):
        word *= np.uint64(0x9E3779B97F4A7C15)
        word ^= word >> np.uint64(32)
    return np.int16(word | ONE)  # type: ignore[return-value]


@routine
def _admit(
    plan: Plan, state: State, order: Array, attempts: Attempts, attempt: int, lane: int
) -> bool:
    """Put an attempt in a lane, unless its syndrome is zero."""
    shot = attempts.shot[attempt]
    member = attempts.member[attempt]
    syndrome = attempts.syndromes[shot]
    seen = 0
    for detector in range(len(syndrome)):
        seen |= syndrome[detector]
    if not seen:
        return False
    ties = len(state.syndrome) - len(order)
    for place in range(len(order)):
        state.syndrome[ties + place, lane] = -np.int16(item(syndrome, item(order, place)))
    for variable in range(len(state.prior)):
        state.prior[variable, lane] = attempts.priors[shot, variable]
    state.lane[iteration.FRESH, lane] = -1
    state.lane[iteration.CLEARED, lane] = -1
    state.lane[iteration.STAGE, lane] = 0
    state.lane[iteration.CENTRE, lane] = 0
    state.lane[iteration.SPREAD, lane] = 0
    state.lane[iteration.JITTER, lane] = (
        plan.jitter * (2 + member % 4 if member >= BOLD_FROM else 1) if member else 0
    )
    state.lane[iteration.MEMBER_KEY, lane] = _key(plan.seed, member, 0)
    return True


@inline
def _begin_leg(plan: Plan, state: State, stage: int, key: int, lane: int) -> None:
    state.lane[iteration.CLEARED, lane] = -1 if plan.clear else 0
    state.lane[iteration.STAGE, lane] = stage
    state.lane[iteration.CENTRE, lane] = plan.centre
    state.lane[iteration.SPREAD, lane] = plan.spread
    state.lane[iteration.LEG_KEY, lane] = key


@routine
def _decide(state: State, lane: int, solution: Array) -> None:
    """Pack a lane's hard decision on the components."""
    for word in range(len(solution)):
        solution[word] = 0
    for place in range(state.believed[0]):
        component = item(state.believed, place + 1)
        is_set = np.uint64(item(state.is_set, component) >> np.uint32(lane)) & ONE
        solution[component >> 6] |= is_set << np.uint64(component & 63)


@routine
def _keep_if_lighter(state: State, lane: int, prior: Array, solution: Array, lowest: int) -> int:
    """Replaces `solution` by the lane's hard decision if that costs less than `lowest`.

    `lowest` is the cost of `solution`. Returns the lower of the two costs.
    """
    cost = 0
    for variable in range(len(prior)):
        if item(state.belief, variable * SHORT_LANES + lane) < 0:
            cost += prior[variable]
    if cost >= lowest:
        return lowest
    _decide(state, lane, solution)
    return cost


@routine
def _retire(
    plan: Plan,
    state: State,
    detectors: Detectors,
    edges: Edges,
    lane: int,
    explained: int,
    attempts: Attempts,
    out: Output,
    attempt: int,
) -> None:
    """Writes an attempt's result to `out`, after matching or OSD if the plan calls for it.

    `explained` tells which sectors BP itself has explained: NEITHER, OWN or BOTH.
    """
    solution = out.solutions[attempt]
    solved = explained != NEITHER
    if plan.solutions == 1 or not solved:
        _decide(state, lane, solution)
    for word in range(len(solution) if len(out.unfinished) else 0):
        out.unfinished[attempt, word] = solution[word]
    shot = attempts.shot[attempt]
    complete = out.iterations[attempt] > plan.complete_after
    if (explained == OWN and complete and detectors.first_required) or (not solved and plan.finish):
        sectors = REST if solved else BOTH if complete else OWN
        floor = attempts.floors[shot if len(attempts.floors) > 1 else 0]
        syndrome = attempts.syndromes[shot]
        solved = finish(state, detectors, edges, floor, lane, sectors, syndrome, solution)
    out.solved[attempt] = solved
    if explained != NEITHER and plan.solutions == 1:
        out.margin[attempt] = state.lane[iteration.MARGIN, lane]
        return
    margin = iteration.BELIEF_LIMIT
    for component in detectors.observed:
        mean = int(item(state.mean, component * SHORT_LANES + lane))
        is_set = solution[component >> 6] >> np.uint64(component & 63) & ONE
        margin = min(margin, -mean if is_set else mean)
    out.margin[attempt] = margin


@kernel
def run(
    graph: Graph,
    weights: Array,
    plan: Plan,
    detectors: Detectors,
    edges: Edges,
    state: State,
    attempts: Attempts,
    out: Output,
) -> None:
    """Decode every attempt into `out`."""
    holds = np.full(SHORT_LANES, FREE, np.int64)
    leg = np.zeros(SHORT_LANES, np.int64)
    step = np.zeros(SHORT_LANES, np.int64)  # Iterations in this leg.
    found = np.zeros(SHORT_LANES, np.int64)
    lowest = np.zeros(SHORT_LANES, np.int64)
    last_stage = len(weights) - 1
    checks = len(state.syndrome)
    ties = checks - len(detectors.order)
    first_own = ties + detectors.first_required
    waiting = 0
    while True:
        live = 0
        for lane in range(SHORT_LANES):
            while holds[lane] == FREE and waiting < len(attempts.shot):
                if _admit(plan, state, detectors.order, attempts, waiting, lane):
                    holds[lane] = waiting
                    leg[lane] = step[lane] = found[lane] = 0
                    lowest[lane] = FAR
                waiting += 1
            live += holds[lane] != FREE
        if not live:
            return
        gather_stages(weights, load(state.lane, iteration.STAGE), state.weight)
        iteration.update_variables(graph, state, attempts.priors)
        iteration.update_checks(graph, state, attempts.priors)
        unsatisfied = iteration.unsatisfied_lanes(graph, state, first_own, checks)
        incomplete = unsatisfied | iteration.unsatisfied_lanes(graph, state, ties, first_own)
        store(state.lane, iteration.FRESH, 0)
        store(state.lane, iteration.CLEARED, 0)
        iteration.update_margins(state, detectors.observed)
        for lane in range(SHORT_LANES):
            attempt = holds[lane]
            if attempt == FREE:
                continue
            out.iterations[attempt] += 1
            step[lane] += 1
            converged = not unsatisfied >> lane & 1
            found[lane] += converged
            if converged and plan.solutions > 1:
                prior = attempts.priors[attempts.shot[attempt] if len(state.prior) else 0]
                solution = out.solutions[attempt]
                lowest[lane] = _keep_if_lighter(state, lane, prior, solution, lowest[lane])
            if not converged and step[lane] < (plan.later if leg[lane] else plan.first):
                if not leg[lane]:
                    state.lane[iteration.STAGE, lane] = min(step[lane], last_stage - 1)
                continue
            leg[lane] += 1
            step[lane] = 0
            if leg[lane] < plan.legs and found[lane] < plan.solutions:
                key = _key(plan.seed, attempts.member[attempt], leg[lane])
                _begin_leg(plan, state, last_stage, key, lane)
            else:
                explained = OWN if found[lane] else NEITHER
                if plan.solutions == 1 and not incomplete >> lane & 1:
                    explained = BOTH
                _retire(plan, state, detectors, edges, lane, explained, attempts, out, attempt)
                holds[lane] = FREE
