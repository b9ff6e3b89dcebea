"""``python -m sequad``."""

import sys

from sequad.cli import main

if __name__ == "__main__":
    sys.exit(main())
