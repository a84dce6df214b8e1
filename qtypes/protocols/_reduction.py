"""Picks a few of the possible steps, such that taking one of them first loses no behaviour.

A group of parties qualifies if no one else can touch a channel that they wait on until one of them
moves. Where there are probabilities the group must have just one step: a scheduler that is made
to choose early could not wait to see an outcome.
"""

from __future__ import annotations

from collections.abc import Sequence

from qtypes.protocols._automaton import SERVING
from qtypes.protocols._network import Move, Party, channel_of, request_of
from qtypes.protocols._requests import Done, Talk


class Unreducible(Exception):
    """Two servers can talk. That need never happen before the end, so its place in a run counts."""


def refuse_chatter(parties: Sequence[Party], moves: Sequence[Move]) -> None:
    first = next((i for i, party in enumerate(parties) if i and not party.depth), len(parties))
    if any(min(move.party, move.receiver) >= first for move in moves):
        raise Unreducible


def reduced(parties: Sequence[Party], moves: list[Move], has_chances: bool) -> list[Move]:
    if len(moves) < 2:
        return moves
    involving: dict[int, list[Move]] = {}
    for move in moves:
        involving.setdefault(move.party, []).append(move)
        if move.receiver >= 0:
            involving.setdefault(move.receiver, []).append(move)
    groups = _groups(involving)
    for group, own in sorted(groups, key=lambda each: len(each[1])):
        if has_chances and len(own) > 1:
            break
        if len(groups) == 1 or _is_undisturbed(parties, group, involving.keys() - group):
            return own
    return moves


def _groups(involving: dict[int, list[Move]]) -> list[tuple[set[int], list[Move]]]:
    """The parties that possible steps tie together, with those steps."""
    groups = []
    seen: set[int] = set()
    for seed in involving:
        if seed in seen:
            continue
        members, own = [seed], dict[Move, None]()
        seen.add(seed)
        for member in members:
            for move in involving[member]:
                own[move] = None
                others = {move.party, move.receiver} - seen - {-1}
                members += others
                seen |= others
        groups.append((set(members), list(own)))
    return groups


def _is_undisturbed(parties: Sequence[Party], group: set[int], able: set[int]) -> bool:
    """Follows what the parties that are `able` to move might set off, while the group stands."""
    waiters: dict[int, list[int]] = {}
    parents: dict[int, int] = {}
    busy = [0] * len(parties)  # children that have not ended
    line: list[int] = []
    reached: list[int] = []  # channels that someone may come to use
    for index, party in enumerate(parties):
        request = request_of(party)
        line[party.depth :] = [index]
        if isinstance(request, Done) or party.at is SERVING:
            reached += party.channels
        elif party.depth:
            parents[index] = line[-2]
            busy[line[-2]] += 1
        for offer in request.offers if isinstance(request, Talk) else ():
            waiters.setdefault(channel_of(party, offer), []).append(index)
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
