"""A program written against a release keeps working. Each folder here holds what one release offered."""

import importlib
from functools import partialmethod
from pathlib import Path

import pytest

from experiments.studies import Bench
from tests.manual import PAGES_THAT_RUN, blocks, run_examples
from tests.releases.interface import facts
from tests.support import ROOT

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt"))


def released(pattern):
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    assert paths
    return [pytest.param(path, id=path.relative_to(Path(__file__).parent).as_posix()) for path in paths]


@pytest.mark.parametrize("listing", released("interface.txt"))
def test_no_name_argument_key_or_flag_has_gone(listing):
    assert sorted(set(listing.read_text(encoding="utf-8").splitlines()) - facts()) == []


@pytest.mark.parametrize("listing", released("modules.txt"))
def test_every_module_is_found_by_its_path(listing):
    for path in listing.read_text(encoding="utf-8").split():
        module = importlib.import_module(path)
        package, _, name = path.rpartition(".")
        assert not package or getattr(importlib.import_module(package), name) is module


@pytest.mark.parametrize("listing", released("study_imports.txt"))
def test_a_copy_of_any_study_finds_all_that_it_imports(listing):
    exec(listing.read_text(encoding="utf-8"), {})


@pytest.mark.parametrize("page", released("manual/*.md"))
def test_the_manuals_examples_run_unchanged(page, cli, tmp_path, unrendered):
    today = ROOT / "docs" / page.name
    if page.name in PAGES_THAT_RUN and list(blocks(today)) == list(blocks(page)):
        pytest.skip("today's page has the same examples, and its test runs them")
    run_examples(page, cli, tmp_path)


# The two largest leave these options at their defaults. All that they do set still reaches the bench.
LESS_WORK = {
    "league": ("run", {"years": 2}),
    "breakdown": ("break_methods", {"methods": ["vpa", "laurec-shepherd", "xsa", "integrated"]}),
}


@pytest.mark.parametrize("study", released("studies/*.py"))
def test_a_copy_of_each_study_runs_unchanged(study, cli, tmp_path, monkeypatch):
    if study.stem in LESS_WORK:
        name, defaults = LESS_WORK[study.stem]
        monkeypatch.setattr(Bench, name, partialmethod(getattr(Bench, name), **defaults))
    (tmp_path / "my_study.py").write_bytes(study.read_bytes())
    result = cli("study", "my_study.py", "--replicates", 2, "--out", "out", "--workers", 1)
    assert result.exit_code == 0, result.output
    assert "## Finding" in (tmp_path / "out/README.md").read_text(encoding="utf-8")
