"""Input that used to give a traceback, silence, or a terminal that obeyed it."""

import base64
import re
from xml.etree import ElementTree

import pytest

import seatrial
from seatrial import figures

SMALL = 'scenarios = ["control"]\nmethods = ["perfect"]\nreplicates = 2\nyears = 1\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = " + "[" * 5000 + "]" * 5000, "nested more than 50 deep"),
        ("world = " + "{a = " * 200 + "1" + "}" * 200, "nested more than 50 deep"),
        ("world." + "a." * 50_000 + "a = 1", "nested more than 50 deep"),
        ('world."' + "a." * 5000 + 'a" = 1', "nested more than 50 deep"),
        ("seed = " + "9" * 5000, "larger than TOML's 64 bits"),
        ("seed = 0x" + "f" * 5000, "larger than TOML's 64 bits"),
        (SMALL + 'management.rule = "rule.py:leaves"', "the harvest rule raised SystemExit"),
    ],
    ids=["lists", "tables", "keys", "quoted keys", "digits", "hexadecimal", "sys.exit"],
)
def test_one_line_of_error(cli, tmp_path, text, message):
    (tmp_path / "rule.py").write_text("import sys\n\ndef leaves(situation):\n    sys.exit(0)\n")
    (tmp_path / "e.toml").write_text(text)
    result = cli("run", "e.toml", "--workers", 1)
    assert result.exit_code == 2 and message in result.output and len(result.output.splitlines()) == 1


@pytest.mark.parametrize("peels", [1_000_000_000, -1])
def test_peels_beyond_the_data(cli, peels):
    result = cli("assess", "baltic-herring", "--retro", peels)
    assert (result.exit_code, result.output) == (
        2,
        "error: retro: 7 years of catches leave room for 0 to 5 peels\n",
    )


def test_a_time_limit_applies_to_assess_and_crosstest(cli, tmp_path):
    (tmp_path / "slow.py").write_text("import time\n\ndef fit(data):\n    time.sleep(60)\n")
    for command in ("assess baltic-herring --method", "crosstest baltic-herring --methods"):
        assert "time limit of 0.2 s" in cli(*command.split(), "slow.py:fit", "--time-limit", 0.2).output


def test_control_characters_and_an_underscore_in_names(cli, tmp_path):
    name = r"\u001b[2J\u0007\u009b\u0000x"
    (tmp_path / "e.toml").write_text(
        f'name = "{name}"\nreplicates = 2\nyears = 2\n[scenario."{name}"]\n'
        f'[method."{name}"]\nname = "xsa"\n[method._mine]\nname = "ica"'
    )
    result = cli("run", "e.toml", "--workers", 1, "--out", "out")
    assert (
        result.exit_code == 0
        and r"\x1b[2J" in result.output
        and not re.search("[\0\a\x1b\x9b]", result.output)
    )
    images = re.findall('base64,(.*?)"', (tmp_path / "out/report.html").read_text(encoding="utf-8"))
    assert len([ElementTree.fromstring(base64.b64decode(image)) for image in images]) > 3
    compared = seatrial.compare("baltic-herring", ["xsa", "vpa"], retro=0)
    compared.series["method"] = compared.series["method"].replace("vpa", "_mine")
    for figure in (figures.risk_against_yield(seatrial.Results("out")), compared.plot()):
        assert "_mine" in [text.get_text() for text in figure.legends[0].get_texts()]
