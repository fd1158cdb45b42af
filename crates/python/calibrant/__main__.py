"""The `calibrant` command."""

import os
import signal
import sys

from . import _native


def main() -> None:
    # Python's handler would only make a note, which no Python code is left to read.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # The wheel's own OpenSSL does not know where this system keeps them.
    if certificates := _native.system_certificates():
        os.environ.setdefault("SSL_CERT_FILE", os.fspath(certificates))
    _native.run_command(["calibrant", *sys.argv[1:]])


if __name__ == "__main__":
    main()
