"""`python -m pnr_pe.cli` is the pnr-pe command."""

import sys

from . import main

if __name__ == "__main__":
    sys.exit(main())
