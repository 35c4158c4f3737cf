"""Running a page of the manual as a reader would."""

import re
import shlex
import shutil
import subprocess
import sys

PAGES_THAT_RUN = (
    "first-experiment.md",
    "own-stock.md",
    "evaluation.md",
    "sam.md",
    "data-limited.md",
    "own-estimator.md",
    "breaking.md",
    "define-stock.md",
    "analyses.md",
    "notebooks.md",
)


def blocks(page):
    """Each fenced block's language, attributes and text."""
    for language, attributes, text in re.findall(
        r"^```(\w+)(.*)\n((?:.*\n)*?)```", page.read_text(encoding="utf-8"), re.M
    ):
        yield language, dict(re.findall(r'(\w+)="(.*?)"', attributes)), text


def write_named_files(page, folder):
    for _, attributes, text in blocks(page):
        if "title" in attributes:
            (folder / attributes["title"]).write_text(text, encoding="utf-8")


def run_examples(page, cli, folder):
    write_named_files(page, folder)
    examples = [block for block in blocks(page) if block[0] in ("python", "sh") and "title" not in block[1]]
    assert len(examples) >= 3
    names = {}
    for language, attributes, text in examples:
        if not shutil.which(attributes.get("needs", sys.executable)):
            continue
        if language == "python":
            exec(text, names)
        for program, *arguments in map(shlex.split, text.splitlines() if language == "sh" else ()):
            if program == "seatrial":
                result = cli(*arguments)
                assert result.exit_code == 0, result.output
                assert page.name != "own-estimator.md" or "fits failed" not in result.output, result.output
            else:
                subprocess.run([sys.executable, "-m", program, *arguments], check=True)
