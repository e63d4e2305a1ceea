"""Child processes that cannot outlive their test."""

import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def process(arguments, environment):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with psutil.Popen([sys.executable, *map(str, arguments)], env=environment, text=True, **pipes) as child:
        try:
            yield child
        finally:
            with suppress(psutil.NoSuchProcess):
                for member in [*child.children(recursive=True), child]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
