"""The manual's examples run as they are written, page by page, in an empty folder."""

import importlib
import re
import runpy

import nbformat
import pytest
from nbclient import NotebookClient

from experiments.studies import STUDIES
from tests.manual import PAGES_THAT_RUN, blocks, run_examples
from tests.support import ROOT

DOCS = ROOT / "docs"
REFERENCE = runpy.run_path(str(DOCS / "reference.py"))


@pytest.mark.parametrize("page", PAGES_THAT_RUN)
def test_the_examples_run(page, cli, tmp_path):
    run_examples(DOCS / page, cli, tmp_path)
    for picture in re.findall(r"\]\(pictures/(.+?)\)", (DOCS / page).read_text(encoding="utf-8")):
        assert (tmp_path / picture).exists()


def test_the_notebook_runs_and_shows_its_tables_and_figures(tmp_path):
    notebook = nbformat.read(DOCS / "compare-methods.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(tmp_path)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output for output in outputs if output.output_type != "execute_result"] == []
    assert [sum(kind in output.data for output in outputs) for kind in ("image/png", "text/html")] == [6, 4]
    assert b"/FontFile2" in (pdf := (tmp_path / "comparison.pdf").read_bytes()) and b"/Type3" not in pdf


def test_the_guides_estimator_is_under_30_lines():
    assert next(blocks(DOCS / "own-estimator.md"))[2].count("\n") < 30


def test_the_guides_biomass_and_tac_plug_ins_are_under_20_lines():
    texts = {attributes.get("title"): text for _, attributes, text in blocks(DOCS / "own-estimator.md")}
    assert max(texts[name].count("\n") for name in ("my_biomass.py", "my_tac.py")) < 20


@pytest.mark.parametrize("page", REFERENCE["PAGES"])
def test_the_reference_pages_are_up_to_date(page):
    assert (DOCS / page).read_text(encoding="utf-8") == REFERENCE["PAGES"][page](), (
        "run: python docs/reference.py"
    )


@pytest.mark.parametrize("package", REFERENCE["PACKAGES"])
def test_every_public_name_has_a_docstring_of_its_own(package):
    module = importlib.import_module(package)
    for name in module.__all__:
        thing = getattr(module, name)
        assert not callable(thing) or (thing.__doc__ and not thing.__doc__.startswith(f"{name}(")), name


def test_every_link_leads_to_a_file():
    for page in [ROOT / "README.md", *DOCS.glob("*.md"), *ROOT.glob("results/**/*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_published_studies_are_whole_and_come_from_one_commit():
    stamps = {
        (ROOT / "results" / name / "README.md").read_text(encoding="utf-8").splitlines()[-1]
        for name in STUDIES
    }
    assert len(stamps) == 1 and re.fullmatch(
        r"This page was made by Seatrial .* at commit \w+\.", stamps.pop()
    )
