"""A decision among more lots than there are slots, shown in rounds. Each round's pick goes on to the next."""

from fabgym.core.jit import inner
from fabgym.fab.engine.codes import NONE
from fabgym.fab.engine.state import FabState


@inner
def candidate_in(fab: FabState, slot: int) -> int:
    """Which candidate a slot shows, or NONE. After the first round, slot 0 is the last round's pick."""
    question = fab.question
    if question.seen == 0:
        return slot if slot < question.candidates else NONE
    if slot == 0:
        return int(question.leader)
    return int(question.seen + slot - 1) if question.seen + slot - 1 < question.candidates else NONE


@inner
def seen_after_round(fab: FabState) -> int:
    return int(min(fab.question.candidates, max(fab.question.seen, 1) + fab.settings.slots - 1))


@inner
def keep_oldest_of_each_step(fab: FabState, count: int) -> int:
    """In place of rounds: cut the candidates down to the slots, and give their new number."""
    kept = 0
    for place in range(count):
        lot, is_new = fab.candidates[place], kept < fab.settings.slots
        for other in range(kept):
            is_new &= fab.lots[fab.candidates[other]].step != fab.lots[lot].step
        if is_new:
            fab.candidates[kept], kept = lot, kept + 1
    return kept


@inner
def offer_actions(fab: FabState) -> None:
    """Fill in the mask. The wait, which is the last action, is offered in the last round."""
    question, slots = fab.question, fab.settings.slots
    for slot in range(slots):
        fab.mask[slot] = slot == 0 or candidate_in(fab, slot) != NONE
    is_last_round = seen_after_round(fab) == question.candidates
    fab.mask[slots] = question.group != NONE and question.wait_until != NONE and is_last_round
