import sys

from nbp.cli import main

if __name__ == "__main__":
    sys.exit(main())
