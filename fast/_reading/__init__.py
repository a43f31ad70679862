"""Streaming readers of files and databases. `fast.read` is the only public name here.

Data moves one way:

    sources -> formats -> datasets -> typed batches

`values` converts columns on the way, and the other modules at this level serve all three.

Each text reader has two ways to parse a block. Arrow takes it if it is clean. Otherwise plain Python does,
and names the line of each fault. Both give the same values, so the block size never shows in a result.
"""

__all__: list[str] = []
