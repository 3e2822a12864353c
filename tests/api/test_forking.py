"""A fork is safe while another thread makes its first fit, and so loads modules."""

import os
import subprocess
import sys

import pytest

# The thread pauses in the middle of loading a package, and the main thread forks just then.
PROGRAM = """
import os, signal, sys, threading, time
import vsini_core as vc

loading = threading.Event()

def pause(event, arguments):
    if event == "import" and arguments[0].startswith(sys.argv[1]) and not loading.is_set():
        loading.set()
        time.sleep(0.3)

def fit():
    return vc.deconvolve(range(1, 50), errors=1, method=vc.Parametric("gamma"), n_resamples=0)

sys.addaudithook(pause)
thread = threading.Thread(target=fit)
thread.start()
assert loading.wait(60)
if (child := os.fork()) == 0:
    signal.alarm(60)  # This ends a child that waits for a lock.
    os._exit(fit().n_stars)
thread.join()
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), fit().n_stars)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("package", ["vsini_core._likelihood.", "scipy.special."])
def test_a_fork_while_another_thread_loads_a_package(package):
    command = [sys.executable, "-c", PROGRAM, package]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["49", "49"], done.stderr
