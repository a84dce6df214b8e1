"""Systems of equations that all the inputs of a region meet, if they give the run.

They differ in their unknowns: the input's factors, the output's, or the coordinates of an image.
Which is the smallest to settle depends on the sizes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import TypeAlias

import numpy as np

from qtypes._engine.dense.negation.certificates import Pencil, PolynomialSystem, Separation
from qtypes._engine.dense.negation.implicants import INPUT, OUTPUT
from qtypes._engine.dense.negation.regions import Region, Space
from qtypes._engine.dense.runs import REFERENCE
from qtypes._engine.dense.tensors import Tensor, column_space
from qtypes._math.kernel import as_matrix, in_front

# With the matrix that takes the region's coordinates to the last of the unknowns.
Posed: TypeAlias = tuple[PolynomialSystem, Tensor]

_WIDEST_PENCIL = 4  # axes


def systems_of(region: Region, index: int = OUTPUT, more: Separation | None = None) -> list[Posed]:
    """With `more` on one side. The smallest is first."""
    space = region.space
    separations = [
        [
            side.separation(block, tuple(a for a in range(len(side.shape)) if a not in block))
            for block in region.parted(own)
            if own == OUTPUT or block not in space.parts
        ]
        for own, side in enumerate(space.sides)
    ]
    separations[index] += [more] if more else []
    found: list[Posed] = []
    if separations[index]:
        image, (_, sizes, right) = space.image(index), space.singular(index)
        tensor, rank = image.reshape(*space.sides[index].shape, -1), image.shape[1]
        own = [each._replace(tensor=tensor) for each in separations[index]]
        system = PolynomialSystem((rank,), own, noise=space.precision.doubt)
        found += [
            (each, sizes[:rank, None] * right[:rank]) for each in _with_a_pencil(system, more)
        ]
    source = space.sides[INPUT].runs
    factors = tuple(source.tensor.shape[axis] for axis in source.axes_of(REFERENCE))
    if len(factors) > 1 or separations[1 - index]:
        both = [*separations[1 - index], *separations[index]]
        system = PolynomialSystem(factors, both, space.basis, space.precision.noise)
        found += [(each, space.basis) for each in _with_a_pencil(system, more)]
    if not more and len(region.blocks[OUTPUT]) > 2:
        found.append(_by_blocks(space, region.blocks[OUTPUT]))
    return sorted(found, key=lambda posed: posed[0].least_monomials)


def _with_a_pencil(system: PolynomialSystem, more: Separation | None) -> Iterator[PolynomialSystem]:
    yield system
    pencils = []
    for separation in system.separations[-1:] if more else system.separations:
        for first, second in permutations((separation.first, separation.second)):
            for count in range(1, min(len(first), _WIDEST_PENCIL) + 1):
                own = Separation(separation.tensor, first[:count], second)
                dimensions = (own.sizes[0], *system.dimensions)
                pencils.append(Pencil(dimensions, [own], system.basis, system.noise))
    yield from sorted(pencils, key=lambda each: each.least_monomials)[:1]


def _by_blocks(space: Space, blocks: Sequence[tuple[int, ...]]) -> Posed:
    """The output's own factors are the unknowns, and their product lies in the image."""
    side = space.sides[OUTPUT]
    sizes = [math.prod(side.shape[axis] for axis in block) for block in blocks]
    tensor = in_front(space.tensor(OUTPUT), sum(blocks, ())).reshape(*sizes, -1)
    for axis in range(len(blocks)):
        span = column_space(as_matrix(tensor, [axis]), side.noise)
        tensor = np.moveaxis(np.tensordot(span.conj().T, tensor, (1, axis)), 0, axis)
    unknowns = tensor.reshape(-1, space.size)
    dimensions = tuple(size for size in tensor.shape[:-1] if size > 1) or (1,)
    image = column_space(unknowns, side.noise)
    return PolynomialSystem(dimensions, [], image, space.precision.doubt), unknowns
