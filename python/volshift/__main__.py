"""`python -m volshift` is the command line."""

import sys

from volshift._cli import main

if __name__ == "__main__":
    sys.exit(main())
