"""Lets `python -m sbw_dagster.cli` stand for `sbw`."""

import sys

from sbw_dagster.cli import main

if __name__ == "__main__":
    sys.exit(main())
