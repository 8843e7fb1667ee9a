"""The two kernels behind every run of a fab: with an agent, or with rules alone."""

from fabgym.core.environment import Status
from fabgym.core.jit import inner, kernel
from fabgym.fab.engine.loop import Stop, advance, begin
from fabgym.fab.engine.observation import candidate_in, list_candidates, observe, seen_after_round
from fabgym.fab.engine.prefetching import fetch_next_lots
from fabgym.fab.engine.queues import reorder, request_dispatch
from fabgym.fab.engine.records import NONE, Control
from fabgym.fab.engine.score import cost_so_far, final_cost
from fabgym.fab.engine.state import FabState


@inner
def _pick_lot(fab: FabState) -> bool:
    """Says whether the decision is made, rather than going on to another round."""
    question, slot = fab.question, int(fab.action[0])
    if not fab.mask[slot]:
        fab.turn.masked, slot = True, 0
    if slot < fab.settings.slots and question.group != NONE:
        question.leader, question.seen = candidate_in(fab, slot), seen_after_round(fab)
        if question.seen < question.candidates:
            return False
        fab.clock.chosen = fab.candidates[question.leader]
        request_dispatch(fab, fab.groups[question.group])
    question.group, question.candidates = NONE, 0
    return True


@inner
def _use_rule(fab: FabState, rule: int) -> None:
    if fab.terms[0].rule != rule:
        fab.terms[0].rule = rule
        for group in fab.groups:
            if group.controlled:
                reorder(fab, group)


@inner
def _act(fab: FabState) -> bool:
    control = fab.settings.control
    if control == Control.LOT:
        return _pick_lot(fab)
    if control == Control.RULE:
        _use_rule(fab, int(fab.action[0]))
    elif control == Control.WEIGHTS:
        for term in range(len(fab.action)):
            fab.terms[term].weight = (fab.action[term] + 1.0) / 2.0
    return True


@kernel
def start(fab: FabState, seed: int) -> None:
    begin(fab, seed)
    fab.clock.acted, fab.clock.paid = fab.settings.control == Control.NOBODY, 0.0
    fab.turn.masked, fab.turn.reward = False, 0.0
    fab.turn.status = Status.PAUSED.value  # `step` goes on from here, so that the loop is compiled once


@kernel
def step(fab: FabState) -> None:
    turn, clock = fab.turn, fab.clock
    stop = Stop.DECISION
    if turn.status == Status.DECIDING:
        turn.masked, clock.acted = False, True
        fetch_next_lots(fab)
    if turn.status == Status.PAUSED or _act(fab):
        stop = advance(fab)
        if stop == Stop.DECISION:
            fab.question.seen = fab.question.leader = 0
            if fab.settings.shares_queue:
                list_candidates(fab)
    if stop == Stop.PAUSE:
        turn.status = Status.PAUSED.value
        return
    # An episode in which nothing is to be decided still takes one step, to pay its cost.
    deciding = stop == Stop.DECISION or stop == Stop.PERIOD or not clock.acted
    ending = Status.TRUNCATED if stop == Stop.HORIZON else Status.TERMINATED
    turn.status = Status.DECIDING.value if deciding else ending.value
    clock.cost = cost_so_far(fab) if deciding else final_cost(fab)
    if clock.acted:  # what passes before the first decision is paid for by the first step
        turn.reward, clock.paid = clock.paid - clock.cost, clock.cost
    turn.work, clock.charged = clock.operations - clock.charged, clock.operations
    if len(fab.observation):
        fab.question.now = clock.now
        observe(fab)


@kernel
def share_queue(fab: FabState) -> None:
    """What `step` leaves undone unless the settings ask for it."""
    list_candidates(fab)
