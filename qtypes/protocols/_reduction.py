"""Partial-order reduction by persistent sets: a few steps, one of which may as well come first.

A group of parties qualifies if no one else can touch a channel that they wait on until one of them
moves. Where there are probabilities the group must have just one step: a scheduler that is made
to choose early could not wait to see an outcome.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qtypes.protocols._automaton import SERVING
from qtypes.protocols._network import Party, Transition, channel_of, first_server, request_of
from qtypes.protocols._requests import Done, Offer, Talk


class Unreducible(Exception):
    """The reduction may have lost a run, so the search must start again with less of it."""


def refuse_server_messages(parties: Sequence[Party], moves: Sequence[Transition]) -> None:
    """Two servers need never talk before the system returns, so it counts when they do."""
    first = first_server(parties)
    if any(min(move.party, move.receiver) >= first for move in moves):
        raise Unreducible


def reduced(
    parties: Sequence[Party], moves: list[Transition], has_chances: bool
) -> list[Transition]:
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


class PrivateChannels:
    """Assumes, along one run, that two parties who met on a channel are its only users.

    A third that could have got there first can still get there afterwards, and is then seen.
    """

    def __init__(self, meetings: Mapping[int, tuple[int, int]]) -> None:
        self._meetings = meetings  # the two lifelines, by channel

    def is_broken(self, parties: Sequence[Party]) -> bool:
        return bool(self._meetings) and any(
            party.lifeline not in self._meetings.get(channel_of(party, offer), (party.lifeline,))
            for party in parties
            for offer in _offers(party)
        )

    def extended(
        self, parties: Sequence[Party], moves: list[Transition]
    ) -> tuple[list[Transition], PrivateChannels]:
        """One message that has no rival now, if there is one; otherwise all the moves."""
        for group, (move, *rivals) in _groups(moves) if len(moves) > 1 else ():
            if not rivals and all(len(_offers(parties[index])) == 1 for index in group):
                sender, receiver = parties[move.party], parties[move.receiver]
                channel = channel_of(sender, _offers(sender)[0])
                pair = self._meetings.get(channel, (sender.lifeline, receiver.lifeline))
                return [move], PrivateChannels({**self._meetings, channel: pair})
        return moves, self


def _offers(party: Party) -> Sequence[Offer]:
    request = request_of(party)
    return request.offers if isinstance(request, Talk) else ()


def _groups(moves: Sequence[Transition]) -> list[tuple[set[int], list[Transition]]]:
    """The parties that possible steps tie together, with those steps."""
    involving: dict[int, list[Transition]] = {}
    for move in moves:
        involving.setdefault(move.party, []).append(move)
        if move.receiver >= 0:
            involving.setdefault(move.receiver, []).append(move)
    groups = []
    seen: set[int] = set()
    for seed in involving:
        if seed in seen:
            continue
        members, own = [seed], dict[Transition, None]()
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
        for offer in _offers(party):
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
