from experiments import Experiment


def test_a_grid_crosses_world_management_and_method_settings():
    grid = {
        "analyst": {"m_factor": [0.5, 1.5]},
        "management.target_f": [0.1, 0.2, 0.3],
        "method.xsa.min_se": [0.1, 0.5],
        "stock": ["cod"],
    }
    plan = Experiment(scenarios=("control", "discards"), methods=["xsa", "vpa"], grid=grid).plan()
    case = plan.cases["discards analyst.m_factor=1.5 management.target_f=0.2 stock=cod"]
    assert (len(plan.cases), list(plan.methods)) == (12, ["xsa min_se=0.1", "xsa min_se=0.5", "vpa"])
    assert (
        case.scenario.analyst.m_factor,
        case.scenario.analyst.sees_discards,
        case.management.target_f,
        case.scenario.biology.first_age,
    ) == (1.5, False, 0.2, 1)
    assert plan.methods["xsa min_se=0.5"].build().min_se == 0.5
