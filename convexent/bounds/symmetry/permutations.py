"""Groups of permutations of the parties, held as a chain of stabilisers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from convexent.hilbert.moves import Order
from convexent.hilbert.partitions import Partition

# Whether some member of a group may begin with these images. It must be exact for a whole order.
Test: TypeAlias = Callable[[Order], bool]


@dataclass(frozen=True, eq=False)
class Permutations:
    """`chain[i][j]` fixes the parties before i and takes i to j.

    Every member is, in just one way, a product of one order from each link.
    """

    chain: tuple[dict[int, Order], ...]

    @staticmethod
    def passing(parties: int, test: Test) -> "Permutations":
        identity = tuple(range(parties))
        chain = []
        for i in identity:
            link = {i: identity}
            for j in identity[i + 1 :]:
                exchange = (*identity[:i], j, *identity[i + 1 : j], i, *identity[j + 1 :])
                if test(exchange[: i + 1]):
                    found = (
                        exchange if test(exchange) else _completed(exchange[: i + 1], parties, test)
                    )
                    if found:
                        link[j] = found
            chain.append(link)
        return Permutations(tuple(chain))

    @property
    def size(self) -> int:
        return math.prod(map(len, self.chain))

    @property
    def stages(self) -> tuple[tuple[Order, ...], ...]:
        """Summing over each of these in turn sums over the group."""
        return tuple(tuple(link.values()) for link in self.chain if len(link) > 1)

    @property
    def generators(self) -> tuple[Order, ...]:
        """From the last link back, the orders that reach a party which the others do not."""
        parties = tuple(range(len(self.chain)))
        if self.size == math.factorial(len(parties)) > 2:
            return (1, 0, *parties[2:]), (*parties[1:], 0)
        found: list[Order] = []
        for i, link in reversed(list(enumerate(self.chain))):
            reached = {i}
            for j, order in link.items():
                if j not in reached:
                    found.append(order)
                    for _ in self.chain:
                        reached |= {own[party] for own in found for party in reached}
        return tuple(found)

    def begins(self, images: Order) -> bool:
        """Whether some member begins with these images."""
        for i, link in enumerate(self.chain[: len(images)]):
            if images[i] not in link:
                return False
            images = tuple(map(link[images[i]].index, images))
        return True

    def keeping(self, partition: Partition, marks: Sequence[object]) -> "Permutations":
        """The members that take each block to a block with the same mark."""
        block_of = {party: i for i, block in enumerate(partition) for party in block}
        kinds = [(len(block), mark) for block, mark in zip(partition, marks, strict=True)]

        def test(images: Order) -> bool:
            pairs = {(block_of[party], block_of[image]) for party, image in enumerate(images)}
            one_to_one = len({a for a, _ in pairs}) == len({b for _, b in pairs}) == len(pairs)
            return (
                one_to_one and all(kinds[a] == kinds[b] for a, b in pairs) and self.begins(images)
            )

        return self if self.size == 1 else Permutations.passing(len(self.chain), test)


def _completed(images: Order, parties: int, test: Test) -> Order | None:
    if len(images) == parties:
        return images
    for image in range(parties):
        longer = (*images, image)
        if image not in images and test(longer) and (found := _completed(longer, parties, test)):
            return found
    return None
