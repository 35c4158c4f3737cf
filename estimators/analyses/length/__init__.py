"""Methods for catches at length (ICES Cooperative Research Report 157, section 4.2).

Length classes are given by their lower edges, and the last is open.
"""
