"""The smaller regions, within a region, in which some more conditions hold."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qtypes._engine.dense.eigenspaces import eigenpart
from qtypes._engine.dense.factors import finest_product, sides, split_off
from qtypes._engine.dense.judge import party_groups
from qtypes._engine.dense.negation import products
from qtypes._engine.dense.negation.certificates import FEW_MONOMIALS, Certifier, Separation
from qtypes._engine.dense.negation.implicants import OUTPUT, Way, atoms_of
from qtypes._engine.dense.negation.precision import Precision, nearly_null
from qtypes._engine.dense.negation.regions import Region, partitions_of
from qtypes._engine.dense.negation.systems import systems_of
from qtypes._engine.dense.runs import Runs
from qtypes._engine.dense.tensors import Blocks, Flags, Tensor, weight, work_of_factoring
from qtypes._ir.formula import Atom, Fact, Read, Split
from qtypes._math.kernel import as_matrix
from qtypes._support.budget import Budget


@dataclass(frozen=True)
class Narrowing:
    certifier: Certifier
    margin: float  # how nearly a condition holds in the regions that it is said to
    budget: Budget

    def where_true(self, region: Region, way: Way) -> Iterator[Region]:
        atoms = atoms_of(way)
        region = replace(region, assumed=region.assumed.union(way))
        pending = [iter([(region, region.space.sides[OUTPUT].runs.bits)])]
        work = 2 * work_of_factoring(*region.space.columns(OUTPUT).shape)
        while pending:
            self.budget.tick(work=work)
            if (found := next(pending[-1], None)) is None:
                pending.pop()
            elif found[0].space.is_dead:
                continue
            elif len(pending) > len(atoms):
                yield found[0]
            else:
                pending.append(iter(self._restrict(*found, *atoms[len(pending) - 1])))

    def _restrict(
        self, region: Region, bits: dict[int, Flags], index: int, atom: Atom
    ) -> Iterable[tuple[Region, dict[int, Flags]]]:
        if isinstance(atom, Split):
            return ((each, bits) for each in self._where_split(region, index, atom))
        runs = region.space.as_runs(index)
        runs.bits = bits
        if isinstance(atom, Fact):
            return [(region, bits)] if runs.value(atom.value)[0] else []
        if isinstance(atom, Read):
            choices = [np.array([negative]) for negative in (True, False)]
        else:
            choices = [runs.value(atom.sign)]
        found = []
        for signs in choices:
            kept = eigenpart(runs, atom.operator, signs, self.budget)
            misses = (runs.tensor - kept).reshape(-1, region.space.size)
            smaller = region.within(nearly_null(misses, region.space.precision.noise, self.margin))
            found.append((smaller, {**bits, atom.bit: signs} if isinstance(atom, Read) else bits))
        return found

    def _where_split(self, region: Region, index: int, atom: Split) -> Iterator[Region]:
        runs = region.space.as_runs(index)
        groups = party_groups(runs, atom)
        if sides(region.blocks[index], groups) is not None:
            yield region
            return
        if region.has_searched(index, groups):
            return
        if not runs.is_merged and region.space.image(index).shape[1] <= products.LARGEST_SQUARED:
            separation = Separation(runs.tensor[0], groups[0], sum(groups[1:], ()))
            if pieces := products.by_squares(
                [separation], region.space.precision.noise, self.budget
            ):
                for smaller in map(region.within, pieces):
                    if not smaller.space.is_dead:
                        yield from self._where_split(smaller, index, atom)
                return
        for partition in self._refinements(runs, region, index, groups):
            yield replace(
                region, blocks=(*region.blocks[:index], partition, *region.blocks[index + 1 :])
            )

    def _fixed_factors(self, tensor: Tensor, precision: Precision) -> tuple[Blocks, Blocks]:
        """Axes that are entangled at every input, and those of them that are surely a factor.

        Without this, each qubit in a fixed state would double the partitions to search.
        """
        entangled, fixed = [], []
        for factor in finest_product(tensor, self.margin, self.budget)[0][:-1]:
            vector, _, leftover = split_off(tensor[None], [axis + 1 for axis in factor])
            varies = math.sqrt(weight(leftover))
            doubt = precision.doubt + varies / precision.amplitude
            own = vector.reshape([tensor.shape[axis] for axis in factor])
            parts = finest_product(own, doubt, self.budget)[0]
            entangled += [tuple(factor[axis] for axis in part) for part in parts]
            fixed += [factor] if len(parts) == 1 and varies <= precision.noise else []
        return entangled, fixed

    def _refinements(
        self, runs: Runs, region: Region, index: int, groups: Blocks
    ) -> Iterable[Blocks]:
        """The ways to divide the blocks further so that none meets two groups."""
        tensor, blocks, precision = runs.tensor[0], region.blocks[index], region.space.precision
        is_full = region.space.image(index).shape[1] == tensor[..., 0].size
        for group in () if is_full else groups:
            others = tuple(axis for other in groups if other != group for axis in other)
            halves = as_matrix(tensor, group + others).reshape(
                2 ** len(group), 2 ** len(others), -1
            )
            if products.has_no_product(products.compressed(halves, precision.noise), precision):
                return []
        if runs.is_merged:
            return [blocks]
        entangled, fixed = self._fixed_factors(tensor, precision)
        varying = set(range(tensor.ndim)).difference(*fixed)
        if sides(entangled, groups) is None:
            return []
        settled = [piece for b in blocks for f in fixed if (piece := tuple(a for a in b if a in f))]

        def is_hopeless(block: tuple[int, ...], partition: Blocks) -> bool:
            if region.has_searched(index, partition):
                return True
            elsewhere = tuple(axis for axis in range(tensor.ndim - 1) if axis not in block)
            separation = region.space.sides[index].separation(
                partition[0], sum(partition[1:], elsewhere)
            )
            # A complete partition has no refinements to spare us, and is searched in full later.
            is_whole = sum(map(len, partition)) == len(block)
            return any(
                self.certifier.rules_out(system, form)
                for system, _ in systems_of(region, index, separation)
                if not is_whole or system.least_monomials <= FEW_MONOMIALS
                for form in self.certifier.forms(system, may_raise=False)
            )

        def partitions(rest: Blocks) -> Iterator[Blocks]:
            if not rest:
                yield settled
                return
            for partition in partitions_of(rest[0], groups, partial(is_hopeless, rest[0])):
                yield from ([*others, *partition] for others in partitions(rest[1:]))

        return partitions([piece for b in blocks if (piece := tuple(a for a in b if a in varying))])
