"""Integration over frequencies, for both kinds of sketch."""
