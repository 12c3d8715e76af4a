"""Which of a kernel's numbered values depend on which."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from lfcdyn.solver.model import Element, Part

Passes = Callable[[Element], bool]
"""Whether a search goes on through an element, to its inputs."""


class Graph:
    """`reads` has the values that each formula reads. An element knows its own inputs."""

    def __init__(self, reads: Mapping[int, Sequence[int]], parts: Iterable[Part]) -> None:
        self._reads = reads
        self.elements = {part.node: part for part in parts if isinstance(part, Element)}

    def upstream(self, nodes: Iterable[int], passes: Passes = lambda element: False) -> set[int]:
        """`nodes`, and every value that they depend on."""
        found, waiting = set(), list(nodes)
        while waiting:
            node = waiting.pop()
            if node not in found:
                found.add(node)
                element = self.elements.get(node)
                if element is None:
                    waiting += self._reads.get(node, ())
                elif passes(element):
                    waiting += element.inputs()
        return found

    def has_upstream(
        self, node: int, kind: type | tuple[type, ...], passes: Passes = lambda e: False
    ) -> bool:
        """Whether `node` depends on an element of this `kind`."""
        return any(isinstance(self.elements.get(other), kind) for other in self.upstream([node], passes))
