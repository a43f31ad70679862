"""From cells to harmonic estimates to moments, as `spec/format/estimators.md` sets out. Nothing here sees a key."""
