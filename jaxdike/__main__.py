"""Starts the command line. It imports nothing first, so that Ctrl-C is clean from the start."""

import gc
import os
import sys


def main() -> None:
    try:
        from . import cli

        cli.main()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr, flush=True)
        os._exit(130)
    finally:
        # Python would otherwise spend half a second on looking for garbage as it exits.
        gc.freeze()


if __name__ == "__main__":
    main()
