"""Run the command line as ``python -m mtfv``."""

import sys

from mtfv.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
