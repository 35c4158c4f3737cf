"""What a study says of where its question and its data come from."""

from stockcore.support.provenance import ROOT

SHARED = ROOT.parent / "shared"
REPORT = "The 1985 report of ICES's working group on methods (Cooperative Research Report 157)"
