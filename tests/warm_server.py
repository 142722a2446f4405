"""A process that has loaded calib's libraries and kernels, and forks a copy of itself for each command.

Loading takes longer than most of the tests' commands do. A command still gets its own process, with the caller's
folder, environment and streams. `python warm_server.py SOCKET` serves until its standard input ends, and `CLIENT` is
the script that stands in for `calib`.
"""

import gc
import json
import os
import select
import socket
import sys

CLIENT = """#!/bin/sh
exec {python} -S -c '
import json, os, socket, sys
line = socket.socket(socket.AF_UNIX)
line.connect(sys.argv[1])
socket.send_fds(line, [b"."], [0, 1, 2])
line.sendall(json.dumps([sys.argv[2:], os.getcwd(), dict(os.environ)]).encode() + b"\\n")
sys.exit(line.recv(1)[0])
' {address} "$@"
"""


def load():
    import calib.cli.app
    import calib.tuning.calibration  # noqa: F401
    from calib.tuning.report.loading import Preloading
    from solver import generate, solve

    loading = Preloading(draws=True)
    loading.start()
    loading.wait()
    for method in ("hga", "auto"):
        solve(generate([2]), method)
    gc.freeze()


def serve(listener):
    """Returns only in a command's process. Its parent waits for it, and tells the client its status."""
    while listener in select.select([listener, sys.stdin], [], [])[0]:
        line, _ = listener.accept()
        if waiter := os.fork():
            line.close()
            os.waitpid(waiter, 0)
            continue
        streams = socket.recv_fds(line, 1, 3)[1]
        arguments, folder, environment = json.loads(line.makefile().readline())
        if command := os.fork():
            status = os.waitstatus_to_exitcode(os.waitpid(command, 0)[1])
            line.send(bytes([status % 256]))
            os._exit(0)
        line.close()
        listener.close()
        return streams, arguments, folder, environment
    sys.exit()


def become(streams, arguments, folder, environment):
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    for name, number in (("stdout", 1), ("stderr", 2)):  # the old objects remember what kind of file they had
        setattr(sys, name, os.fdopen(number, "w", buffering=1, closefd=False))
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["calib", *arguments]


if __name__ == "__main__":
    listening = socket.socket(socket.AF_UNIX)
    listening.bind(sys.argv[1])
    listening.listen()
    load()
    print("ready", flush=True)
    become(*serve(listening))

    from calib.cli.app import main

    main()
