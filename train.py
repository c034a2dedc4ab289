"""The same as `relay-gym train`."""

import sys

from relay_bench.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
