"""What ``fixed=`` changes in an estimate."""

from dataclasses import replace

from skregime.base.estimate import Estimate, State
from skregime.parameters import Parameters, fixed_values


def with_fixed(estimate: Estimate[State], fixed: object) -> Estimate[State]:
    """Mark the parameters that a family held: they are not counted, and are on no bound."""
    parameters = Parameters(estimate.names, fixed_values(fixed))
    names = parameters.held_names
    count = len(estimate.names) if estimate.n_params is None else estimate.n_params
    return replace(
        estimate,
        values=parameters.with_held(estimate.values),
        n_params=count - len(names),
        on_bound=[name for name in estimate.on_bound if name not in names],
        held=names,
    )
