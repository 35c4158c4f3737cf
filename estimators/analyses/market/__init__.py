"""Catch at age from market samples, and how precise it is.

Simmonds, E. J., Needle, C. L., Degel, H., Flatman, S., O'Brien, C. M., Pastoors, M. A., Robb, A. P. and
Vinther, M. The precision of international market sampling for North Sea herring and its influence on
assessment. ICES paper.
"""
