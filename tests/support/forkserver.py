"""Starts Python processes by forking an interpreter that has done their imports already.

A study takes three or four processes, and each would spend three seconds on importing SciPy,
OpenTURNS and the built-in problems. A fork is a process of its own, so no state passes between
commands. But it is not its caller's child, so a test of a tree of processes, or of what a command
imports, must start its own. Forking is only safe on Linux.
"""

import contextlib
import functools
import gc
import importlib
import inspect
import itertools
import os
import re
import runpy
import socket
import subprocess
import sys
import tempfile
from multiprocessing.connection import Connection, wait

MODULES = """
    pfbench.cli pfbench.pages.report pfbench.studies.engines.worker pfbench.studies.execution
    matplotlib.backends.backend_pdf matplotlib.backends.backend_svg xdist.dsession xdist.plugin
"""
# These are read on starting or importing, which is too early for a fork to see a change in them.
READ_AT_START = re.compile(r"PYTHON(?!PATH|SAFEPATH).*|LANG|LC_.*|HOME|MPL.*|XDG_.*")
RealPopen = subprocess.Popen


def _read_at_start(environment):
    return {name: value for name, value in environment.items() if READ_AT_START.fullmatch(name)}


def _program(words):
    """What follows the interpreter and its flags, if a fork can run it."""
    match words if isinstance(words, list | tuple) else ():
        case [sys.executable, "-P", "-m", module, *rest] if module.startswith("pfbench"):
            return ["-m", module, *map(str, rest)]
        case [sys.executable, "-u", *_, "-c", code] if "sys.stdin.readline" in code:  # from xdist
            return ["-c", code]
        case [sys.executable, "--", script, *rest]:
            return [str(script), *map(str, rest)]


def _popen_through(servers, settings):
    """A `subprocess.Popen` that asks, in turn, the two servers whose addresses `servers()` gives.

    Forks of one server share their hashes of strings, which would hide a dependence on the order
    of a set. With two servers, a command differs from the one before it.
    """
    turns = itertools.cycle([1, -1])

    class Popen(RealPopen):
        _server = None

        def _execute_child(self, *arguments):
            given = inspect.signature(super()._execute_child).bind(*arguments).arguments
            environment = dict(os.environ if given["env"] is None else given["env"])
            program = _program(given["args"])
            is_plain = not (given["preexec_fn"] or given["pass_fds"])
            if not (program and is_plain and _read_at_start(environment) == settings):
                return super()._execute_child(*arguments)
            ends = ("p2cread", "p2cwrite", "c2pread", "c2pwrite", "errread", "errwrite")
            streams = [given[end] for end in ("p2cread", "c2pwrite", "errwrite")]
            order, folder = servers()[:: next(turns)], os.path.abspath(given["cwd"] or ".")
            with socket.socket(socket.AF_UNIX) as line:
                line.connect(order[0])
                socket.send_fds(line, [b"."], [n if fd < 0 else fd for n, fd in enumerate(streams)])
                self._server = Connection(line.detach())
            self._server.send((program, folder, environment, given["start_new_session"], order))
            self.pid = self._server.recv()
            return self._close_pipe_fds(*(given[end] for end in ends))

        def poll(self):
            with contextlib.suppress(subprocess.TimeoutExpired):
                return self.wait(0) if self._server else super().poll()

        def wait(self, timeout=None):
            if self._server is None:
                return super().wait(timeout)
            if self.returncode is None and not self._server.poll(timeout):
                raise subprocess.TimeoutExpired(self.args, timeout)
            with self._waitpid_lock:
                if self.returncode is None:
                    self.returncode = self._server.recv()
            return self.returncode

    return Popen


@contextlib.contextmanager
def serving():
    """Gives the class to use in place of `subprocess.Popen`. The servers start when first asked."""
    stack, environment = contextlib.ExitStack(), dict(os.environ)

    @functools.cache
    def servers():
        # A test may have moved the temporary folder, and a socket's path must be short.
        folder = stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))
        addresses = [os.path.join(folder, name) for name in "ab"]
        for address in addresses:
            with socket.create_server(address, family=socket.AF_UNIX) as listener:
                command = [sys.executable, "-P", __file__, str(listener.fileno())]
                how = {"env": environment, "cwd": folder, "pass_fds": [listener.fileno()]}
                stack.enter_context(RealPopen(command, stdin=subprocess.PIPE, **how))
        return addresses

    with stack:
        is_safe = sys.platform == "linux"
        yield _popen_through(servers, _read_at_start(environment)) if is_safe else RealPopen


def _serve(listener):
    """Until its input closes. It returns only in a fork, with the request and its three streams."""
    while sys.stdin not in wait([listener, sys.stdin]):
        line, _ = listener.accept()
        if os.fork() == 0:
            listener.close()
            streams = socket.recv_fds(line, 1, 3)[1]
            with Connection(line.detach()) as caller:
                request = caller.recv()
                if (pid := os.fork()) == 0:
                    return request, streams
                with contextlib.suppress(OSError):  # the caller may have been killed
                    for stream in streams:
                        os.close(stream)
                    caller.send(pid)
                    caller.send(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
            os._exit(0)
        line.close()
        _reap()
    _reap()
    sys.exit()


def _reap():
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _become(request, streams):
    """Take on all that a new interpreter would have been given, and run its program."""
    program, folder, environment, is_apart, addresses = request
    if is_apart:
        os.setsid()
    for number, name in enumerate(["stdin", "stdout", "stderr"]):
        os.dup2(streams[number], number)
        os.close(streams[number])
        mode, buffering, errors = "rww"[number], 1 if number == 2 else -1, getattr(sys, name).errors
        text = open(number, mode, buffering, errors=errors, closefd=False)  # noqa: SIM115
        vars(sys).update({name: text, f"__{name}__": text})
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    sys.modules["numpy"].random.seed()
    if folders := environment.get("PYTHONPATH"):  # they may hold another copy of pfbench
        sys.path[:0] = map(os.path.abspath, folders.split(os.pathsep))
        for name in [name for name in sys.modules if name.partition(".")[0] == "pfbench"]:
            del sys.modules[name]
    importlib.invalidate_caches()
    subprocess.Popen = _popen_through(lambda: addresses[::-1], _read_at_start(environment))
    match program:
        case ["-m", module, *arguments]:
            sys.argv = ["-m", *arguments]
            runpy.run_module(module, run_name="__main__", alter_sys=True)
        case ["-c", code]:
            exec(code, {"__name__": "__main__"})
        case [script, *_]:
            sys.argv = program
            sys.path.insert(0, os.path.dirname(os.path.abspath(script)))
            runpy.run_path(os.path.abspath(script), run_name="__main__")


def _prepare():
    for module in MODULES.split():
        importlib.import_module(module)
    from pfbench.catalogue import registry
    from pfbench.versions.methods import harness_version

    registry._built_in_methods()  # and no entry point, since a test may bring its own
    registry._built_in_problems()
    harness_version()
    gc.freeze()  # or each fork would copy all these objects by examining them


if __name__ == "__main__":
    _prepare()
    _become(*_serve(socket.socket(fileno=int(sys.argv[1]))))
