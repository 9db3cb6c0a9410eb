"""Prints the table of the shops and seeds that are asked for."""

import argparse
import warnings

from benchmarks.shoppers import SEEDS, SHOPS, main
from rebatelab import DataWarning

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.shoppers", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SHOPS))
    parser.add_argument("--seeds", type=int, default=len(SEEDS), help="how many shops of each name")
    parser.add_argument("--first-seed", type=int, default=0)
    asked = parser.parse_args()
    if unknown := set(asked.names) - set(SHOPS):
        parser.error(f"There is no shop {unknown.pop()}. The shops are: {', '.join(SHOPS)}.")
    if asked.seeds < 1 or asked.first_seed < 0:
        parser.error("--seeds must be at least 1, and --first-seed at least 0.")
    warnings.simplefilter("ignore", DataWarning)
    main(asked.names or SHOPS, range(asked.first_seed, asked.first_seed + asked.seeds))
