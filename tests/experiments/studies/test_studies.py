import re

import pandas as pd
import pytest

from experiments.studies import STUDIES


@pytest.mark.parametrize("name", STUDIES)
def test_a_quick_version_of_each_study(cli, tmp_path, name):
    assert cli("study", name, "--replicates", 3, "--out", "out").exit_code == 0
    page = (tmp_path / "out/README.md").read_text()
    assert re.findall("^## (.*)", page, re.M) == ["Question", "Design", "Finding", "Limits"]
    assert all((tmp_path / "out" / link).stat().st_size > 20 for link in re.findall(r"\]\((.*?)\)", page))
    if name == "baltic-mortality":
        estimates = pd.read_csv(tmp_path / "out/estimates.csv")
        assert estimates.to_numpy().tolist() == [
            pytest.approx(row, rel=4e-3) for row in ([0, 0.175, 0.666, 10.48], [0.75, 0.252, 0.584, 10.58])
        ]
    if name == "baltic-migration":
        published = pd.read_csv(tmp_path / "out/estimates.csv").query("variant == 'published'")
        assert published["m"].tolist() == pytest.approx([0.45, 0.40, 0.34, 0.37, 0.48, 0.33], abs=0.005)
        assert published["emigration"].tolist() == pytest.approx(
            [0.09, 0.08, 0.44, 0.39, 0.35, 0.45], abs=0.005
        )
