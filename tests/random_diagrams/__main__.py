"""Check lfcdyn on random diagrams. It goes on after a fault, and fails at the end if there was one."""

import argparse
import ast
import os
import sys
from pathlib import Path

from random_diagrams import soak, strategy


def main():
    parser = argparse.ArgumentParser(prog="python -m random_diagrams", description=__doc__)
    parser.add_argument("--count", type=int, default=2000, help="the number of diagrams")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument(
        "--only", type=int, nargs="+", metavar="N", help="check only the diagrams with these numbers"
    )
    parser.add_argument("--recipe", type=Path, help="check the printed recipe in this file instead")
    parser.add_argument("--shrink", action="store_true", help="cut each recipe down to its first finding")
    options = parser.parse_args()

    if options.recipe:
        chosen = {0: ast.literal_eval(options.recipe.read_text())}
    else:
        count = max(options.only) + 1 if options.only else options.count
        chosen = dict(enumerate(strategy.drawn(count, options.seed)))
        chosen = {number: chosen[number] for number in options.only or chosen}
    return 1 if soak.soak(chosen, options.processes, options.shrink) else 0


if __name__ == "__main__":
    sys.exit(main())
