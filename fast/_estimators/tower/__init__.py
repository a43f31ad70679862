"""Estimates of `SymmetricPoissonTower`, the paper's sketch."""
