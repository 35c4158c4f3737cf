"""The guard that `guard.py` starts. It is run as a script, and loads nothing until it is needed."""

import sys


def guard(mark: str, libraries: str, scratch: str) -> None:
    """Wait for standard input to close, then kill the marked processes and remove the scratch folders.

    `mark` is a name in their environment, `libraries` is the folder that holds psutil, and `scratch` is the
    start of the folders' paths.
    """
    forks = set(sys.stdin.buffer.read().decode().split())
    sys.path.append(libraries)
    import contextlib
    import glob
    import shutil

    import psutil

    def marked() -> set[psutil.Process]:
        """The processes that bear the mark or are named forks, with all their descendants."""
        processes = set()
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, OSError):
                if f"{process.pid}:{process.create_time()}" in forks or mark in process.environ():
                    processes |= {process, *process.children(recursive=True)}
        return processes

    for _ in range(100):  # one may start another before it is killed
        killed = 0
        for process in marked():
            with contextlib.suppress(psutil.Error):
                if process.status() != psutil.STATUS_ZOMBIE and __file__ not in process.cmdline():
                    process.kill()
                    killed += 1
        if not killed:
            break
    for folder in glob.glob(glob.escape(scratch) + "*"):
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    guard(*sys.argv[1:])
