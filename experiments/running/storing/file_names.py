"""The files by which a folder is known to hold a run or a search, and the name of its report."""

MANIFEST = "manifest.json"
CRITERION = "criterion.json"
SAFE_F = "safe_f.csv"
REPORT = "report.html"
