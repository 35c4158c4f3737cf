from html.parser import HTMLParser

import pandas as pd

import seatrial
from seatrial import figures

HOSTILE = ["<script>alert(1)</script>", "=1+1", "../x", r"$\bad{$ [bold]"]


def test_users_names_stay_text_everywhere(tmp_path):
    folder = tmp_path / "deep" / "run"
    results = seatrial.run(
        name=HOSTILE[0],
        scenario={name: {} for name in HOSTILE},
        methods=dict.fromkeys(HOSTILE[:2], "xsa"),
        replicates=3,
        years=1,
        workers=1,
        out=folder,
    )
    for kind in ("md", "tex"):
        seatrial.report(results, tables=kind, figures="pdf" if kind == "md" else None)
    assert all(folder in path.parents for path in tmp_path.rglob("*") if path.is_file())
    tags, sources = set(), []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.add(tag)
            sources.extend(value for name, value in attributes if name in ("src", "href"))

    Reader().feed((folder / "report.html").read_text())
    assert "script" not in tags and sources and all(source.startswith("data:") for source in sources)
    assert "'=1+1" in set(pd.read_csv(folder / "scores.csv")["scenario"])
    assert r"\<script\>" in (folder / "tables/best.md").read_text()
    assert r"\$\textbackslash{}bad\{\$" in (folder / "tables/best.tex").read_text()
    assert (folder / "figures/bias-ssb.pdf").read_bytes().startswith(b"%PDF")
    assert [label.get_text() for label in figures.bias_map(results).axes[0].get_xticklabels()][1:] == HOSTILE[
        1:
    ]


def test_a_method_that_does_not_apply_is_reported_as_skipped(tmp_path):
    results = seatrial.run(
        scenarios=["control"], methods=["sparholt", "shot"], replicates=2, years=1, workers=1, out=tmp_path
    )
    assert set(results.scores["method"]) == {"shot"}
    assert "only with an absolute index" in (tmp_path / "report.html").read_text()
