from experiments import Experiment
from experiments.loop.calendar import run_closed_loop
from experiments.loop.records import Records
from operating_model import scenario

STEADY = {"biology.recruitment": {"curve": "constant", "sigma": 0.0}}


def loop(name="perfect", world=None, replicates=range(3), years=8, **management):
    experiment = Experiment(
        stock=world or scenario(), scenarios=("control",), methods=[name], management=management, time_limit=0
    )
    plan = experiment.plan()
    return run_closed_loop(
        plan.cases["control"], next(iter(plan.methods.values())).build(), replicates, years, 1
    )


def made_up_records(replicates, years, **columns):
    """Every fit converged. Each column given is spread over replicate x year."""
    records = Records.empty(replicates, range(years))
    for name, values in {"status": "converged", "message": "", "data_year": 1, **columns}.items():
        getattr(records, name)[:] = values
    return records
