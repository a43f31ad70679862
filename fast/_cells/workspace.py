"""The process's working space: which sketches may keep a dense array while they are being updated.

A sketch asks for room once it has been fed enough to pay for unpacking. If there is none, it evicts sketches that went
unused all the while that it was fed, and otherwise stays packed. So thousands that take turns do not evict one another.

There is no lock here. Each operation on the dictionary is atomic, and a race can only pass the cap for a while.
"""

import itertools
import weakref
from functools import partial
from typing import Protocol

from fast._base.steps import Lock, if_free

CAP = 2**25  # bytes
_FEWEST = 8  # sketches that fit, however large they are
_LOOKS = 4  # at sketches that are in use, before giving up

now = itertools.count(1).__next__


class Tenant(Protocol):
    lock: Lock
    last_used: int

    def vacate(self) -> None:
        """Give the space up. The caller holds the lock."""


_charges: dict[weakref.ref[Tenant], int] = {}


def admit(tenant: Tenant, nbytes: int, since: int) -> bool:
    """Make room for a tenant that has been in use since that time. The caller holds its lock."""
    own, charge, looks = weakref.ref(tenant), min(nbytes, CAP // _FEWEST), _LOOKS
    excess = sum(_charges.values()) - _charges.get(own, 0) + charge - CAP
    for reference in list(_charges) if excess > 0 else ():
        other, freed = reference(), _charges.get(reference, 0)
        if other is None:
            _charges.pop(reference, 0)
        elif other is tenant or other.last_used > since or not if_free(other.lock, partial(_evict, other, reference)):
            if not (looks := looks - 1):
                return False
            if_free(other.lock, partial(_send_back, reference))
            continue
        if (excess := excess - freed) <= 0:
            break
    if excess <= 0:
        _charges[own] = charge
    return excess <= 0


def _evict(tenant: Tenant, reference: weakref.ref[Tenant]) -> None:
    tenant.vacate()
    _charges.pop(reference, 0)


def _send_back(reference: weakref.ref[Tenant]) -> None:
    """The next search begins with others."""
    if charge := _charges.pop(reference, 0):
        _charges[reference] = charge
