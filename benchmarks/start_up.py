"""The CPU time of whole commands, beside that of release 0.2.0.

    python benchmarks/start_up.py [REFERENCE_FOLDER]

The two versions take turns, each once compiled, so that a machine whose pace varies slows both alike.
"""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from beside_release import ROOT, released

RELEASE, TURNS = "879ec77", 3
PACKAGES = ("stockcore", "operating_model", "estimators", "experiments", "seatrial")
FIFTY_SCENARIOS = f"""
scenarios = ["control"]
methods = ["xsa", "laurec-shepherd"]
replicates = 10
years = 5
grid.analyst.m_factor = {[round(0.5 + step / 50, 2) for step in range(50)]}
"""


def cpu_seconds(tree: Path, arguments: list[str]) -> float:
    """The CPU time that a command takes with the code in `tree`, in a new folder."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "fifty.toml").write_text(FIFTY_SCENARIOS)
        command = [sys.executable, "-m", "seatrial", *arguments]
        before = os.times()
        subprocess.run(
            command, cwd=folder, env=os.environ | {"PYTHONPATH": str(tree)}, check=True, capture_output=True
        )
        after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def main(reference: Path) -> None:
    commands = {"`run`, 50 small scenarios": ["run", "fifty.toml", "--workers", "1"]}
    plaice = reference / "xsa-plaice"
    if plaice.is_dir():
        assess = ["assess", str(plaice), "--settings", str(plaice / "settings.toml"), "--retro", "0"]
        commands = {"`assess`, XSA on North Sea plaice": assess} | commands
    print("| command | ours, s | release, s | ratio | with `--no-report`, s | ratio |")
    print("|---|---|---|---|---|---|")
    with released(RELEASE) as release:
        for folder in (tree / package for tree in (ROOT, release) for package in PACKAGES):
            compileall.compile_dir(folder, quiet=1)
        for what, arguments in commands.items():
            runs = [(ROOT, arguments), (release, arguments), (ROOT, [*arguments, "--no-report"])]
            turns = [[cpu_seconds(*run) for run in runs] for _ in range(1 + TURNS)]
            ours, old, bare = map(statistics.median, zip(*turns[1:], strict=True))  # the first turn compiles
            print(f"| {what} | {ours:.1f} | {old:.1f} | {ours / old:.2f} | {bare:.1f} | {bare / old:.2f} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else ROOT.parent / "shared" / "reference")
