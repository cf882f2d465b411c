"""The fast likelihood, `marginal.Marginal`, and the exact one to which its samples are reweighted.

Imports run one way: from `marginal` to `maximisation/`, to `marginalisation/`, to `relative_binning/`, to
`calibration/`.
"""
