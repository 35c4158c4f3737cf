"""The age-structured state-space model that `sam` and `kalman` share.

    ln F(y)        = ln F(y-1) + a step that is correlated across ages
    ln N(y, first) = ln N(y-1, first), or the log of a stock-recruit curve, + noise
    ln N(y, a)     = ln N(y-1, a-1) - Z(y-1, a-1) + noise, with the two oldest summed in a plus group
    ln C(y, a)     = ln[N (F / Z) (1 - exp(-Z))] - ln multiplier + noise
    ln U(y, a)     = ln q + power x (ln N - t Z) + noise, at the midpoint t of the survey

The first year has a flat prior. With J the joint negative log density, x its minimum over the n states and
H its Hessian there, Laplace's approximation to the negative log likelihood is

    L = J(x) + ln det H / 2 - n ln(2 pi) / 2

`structure.py` says which cells share a parameter, and `model.py` turns that into the rows of `system.py`.
`mode.py` finds x, `gradient.py` differentiates L, and `fitting.py` minimises it.
"""
