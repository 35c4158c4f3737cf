import numpy as np

from tests.support import NO_ERROR, SHARED

NO_NOISE = {"surveys.*.errors": NO_ERROR, "reporting.landings": NO_ERROR, "reporting.discards": NO_ERROR}
REFERENCE = SHARED / "reference"
ICA_CASES = [
    "ica-mackerel",
    "ica-north-sea-herring",
    "ica-west-scotland-herring",
    "ica-western-baltic-herring",
]


def assert_recovers(estimator, simulation, tolerance, data=None):
    data = data or simulation.data()
    fit = estimator.fit(data)
    assert fit.converged, fit.message
    for name, true in simulation.truth().series(data).items():
        np.testing.assert_allclose(fit.series(data)[name], true, rtol=tolerance, err_msg=name)
    return fit
