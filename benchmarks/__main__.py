"""Runs the named benchmarks, or all those of speed."""

import argparse
import importlib

SPEED = ("engine", "reading", "commands")
EVIDENCE = ("monitoring", "paper", "tolerance", "small", "nulls", "thresholds", "dropout", "confirmatory")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(SPEED + EVIDENCE)}")
    names = parser.parse_args().names or SPEED
    if unknown := set(names) - {*SPEED, *EVIDENCE}:
        parser.error(f"there is no benchmark named {min(unknown)}")
    for name in names:
        print(f"\n## {name}\n", flush=True)
        importlib.import_module(f"benchmarks.{name}").main()
