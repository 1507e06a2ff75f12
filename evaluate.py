"""The same as `nbp evaluate`."""

import sys

from nbp.cli import run

if __name__ == "__main__":
    sys.exit(run("evaluate"))
