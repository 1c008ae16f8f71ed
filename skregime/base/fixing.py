"""What ``fixed=`` changes in an estimate."""

from dataclasses import replace

import numpy as np

from skregime.base.estimate import Estimate, State
from skregime.parameters import held_values


def with_fixed(estimate: Estimate[State], fixed: object) -> Estimate[State]:
    """Mark the parameters that a family held: they are not counted, and are on no bound."""
    wanted = held_values(fixed, estimate.names)
    held = ~np.isnan(wanted)
    names = tuple(name for name, kept in zip(estimate.names, held, strict=True) if kept)
    count = len(estimate.names) if estimate.n_params is None else estimate.n_params
    return replace(
        estimate,
        values=np.where(held, wanted, estimate.values),
        n_params=count - len(names),
        on_bound=[name for name in estimate.on_bound if name not in names],
        held=names,
    )
