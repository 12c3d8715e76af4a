"""Flat equations to compiled kernels. Internal: users reach it through `simulate`, `sweep` and `replay`.

`lowering` numbers the values and chooses a part for each primitive, and `fleets` turns like units into
loops. `source` writes the result as a module, for which `cache` keeps the machine code. To make that code,
`compiler` runs `stepper` once on `lanes`, whose arithmetic emits the kernel.
"""

__all__: list[str] = []
