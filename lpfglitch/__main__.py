"""Run the command line as `python -m lpfglitch`."""

import sys

from lpfglitch.cli import main

if __name__ == "__main__":
    sys.exit(main())
