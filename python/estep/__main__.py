"""The `estep` command."""

import signal
import sys

from . import _native


def main() -> None:
    """Runs the command line, as the binary does."""
    # Python's handler would raise KeyboardInterrupt after the command has dealt with Ctrl-C.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.run(["estep", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
