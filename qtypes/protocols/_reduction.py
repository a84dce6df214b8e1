"""Partial-order reduction by persistent sets: a few steps, one of which may as well come first.

A group of parties qualifies if no one else can touch a channel that they wait on until one of them
moves. Where there are probabilities the group must have just one step: a scheduler that is made
to choose early could not wait to see an outcome.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qtypes._math.partition import Partition
from qtypes.protocols._automaton import SERVING
from qtypes.protocols._network import Party, Transition, first_server

Meetings = Mapping[int, tuple[int, int]]  # the two lifelines, by channel


class Unreducible(Exception):
    """The reduction may have lost a run, so the search must start again with less of it."""


def reduced(
    parties: Sequence[Party], moves: list[Transition], has_chances: bool
) -> list[Transition]:
    # Two servers need never talk before the system returns, so it counts when they do.
    first = first_server(parties)
    if any(min(move.party, move.receiver) >= first for move in moves):
        raise Unreducible
    if len(moves) < 2:
        return moves
    groups = _groups(moves)
    able = set[int]().union(*(group for group, _ in groups))
    for group, own in sorted(groups, key=lambda each: len(each[1])):
        if has_chances and len(own) > 1:
            break
        if len(groups) == 1 or _is_undisturbed(parties, group, able - group):
            return own
    return moves


def assuming_privacy(
    parties: Sequence[Party], moves: list[Transition], meetings: Meetings
) -> tuple[list[Transition], Meetings]:
    """One message that has no rival now, if there is one; otherwise all the moves.

    It assumes, along one run, that two parties who met on a channel are its only users.
    """
    for group, (move, *rivals) in _groups(moves) if len(moves) > 1 else ():
        if not rivals and all(len(parties[index].offers) == 1 for index in group):
            sender, receiver = parties[move.party], parties[move.receiver]
            channel = sender.channel_of(sender.offers[0])
            return [move], {channel: (sender.lifeline, receiver.lifeline), **meetings}
    return moves, meetings


def refuse_intruders(parties: Sequence[Party], meetings: Meetings) -> None:
    """A third party that could have got to a channel first can still get there afterwards."""
    for party in parties if meetings else ():
        for offer in party.offers:
            if party.lifeline not in meetings.get(party.channel_of(offer), (party.lifeline,)):
                raise Unreducible


def _groups(moves: Sequence[Transition]) -> list[tuple[set[int], list[Transition]]]:
    """The parties that possible steps tie together, with those steps."""
    tied = Partition()
    for move in moves:
        tied.join(move.movers)
    groups: dict[int, list[Transition]] = {}
    for move in moves:
        groups.setdefault(tied.find(move.party), []).append(move)
    return [({party for move in own for party in move.movers}, own) for own in groups.values()]


def _is_undisturbed(parties: Sequence[Party], group: set[int], able: set[int]) -> bool:
    """Follows what the parties that are `able` to move might set off, while the group stands."""
    waiters: dict[int, list[int]] = {}
    parents: dict[int, int] = {}
    busy = [0] * len(parties)  # children that have not ended
    line: list[int] = []
    reached: list[int] = []  # channels that someone may come to use
    for index, party in enumerate(parties):
        line[party.depth :] = [index]
        if party.has_returned or party.at is SERVING:
            reached += party.channels
        elif party.depth:
            parents[index] = line[-2]
            busy[line[-2]] += 1
        for offer in party.offers:
            waiters.setdefault(party.channel_of(offer), []).append(index)
    reached += [channel for channel in waiters if channel < 0]
    moving = list(able)
    while moving or reached:
        woken = []
        if moving:
            index = moving.pop()
            reached += parties[index].channels
            if index in parents:
                busy[parents[index]] -= 1
                woken = [] if busy[parents[index]] else [parents[index]]
        else:
            woken = waiters.pop(reached.pop(), [])
        for index in woken:
            if index in group:
                return False
            if index not in able:
                able.add(index)
                moving.append(index)
    return True
