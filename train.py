"""The same as `nbp train`."""

import sys

from nbp.cli import run

if __name__ == "__main__":
    sys.exit(run("train"))
