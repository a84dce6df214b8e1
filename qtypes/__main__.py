"""`python -m qtypes`."""

import sys

from qtypes._cli import main

if __name__ == "__main__":
    sys.exit(main())
