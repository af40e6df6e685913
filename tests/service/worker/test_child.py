import subprocess
import sys

LIBRARY = """
import sys
from tmsvault.worker.child import _take_pipes

orders, answers = _take_pipes()
print("a library read", repr(sys.stdin.read()), flush=True)
print("the job read", orders.read(), file=answers, flush=True)
"""


def test_a_library_neither_reads_the_orders_nor_writes_among_the_answers():
    command = [sys.executable, "-c", LIBRARY]
    done = subprocess.run(command, input="7 1", capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("the job read 7 1\n", "a library read ''\n")
