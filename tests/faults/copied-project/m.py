import json

from estimators import XSA


def fit(data):
    a = XSA().fit(data)
    return a.n * json.load(open("tuning.json"))["scale"], a.f
