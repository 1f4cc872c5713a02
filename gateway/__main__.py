"""The entry point of `b3fix`, and of `python -m gateway`."""

import signal
import sys


def main() -> None:
    if sys.argv[1:2] == ["run"]:  # a SIGHUP during start-up would end the process; it waits until it can mean a reload
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    from gateway import cli

    cli.main()


if __name__ == "__main__":
    main()
