"""Weigh the peptides and cells again for testing, under a prior that favours no direction among the samples.

The fit's own prior has learned the directions in which proteins change. Weights chosen under it fit a change more
readily than the same noise between replicates, which would make p-values too small.
"""

from dataclasses import replace

from limen.compute.backend import to_device, to_host
from limen.joint.hypotheses import Hypotheses
from limen.joint.parameters import Parameters
from limen.joint.rounds import Round
from limen.joint.state import State

_ROUNDS = 3


def reweight(state: State, *, parameters: Parameters, hypotheses: Hypotheses, device: str | None) -> tuple[State, None]:
    state, parameters, hypotheses = to_device((state, parameters, hypotheses), device)
    layer = replace(
        parameters.proteins,
        diagonal=hypotheses.sample_variances * hypotheses.residual_share,
        loadings=parameters.proteins.loadings[:0],
    )
    parameters = replace(parameters, proteins=layer)
    # Each protein starts with all of its variance, so that a real change is not taken for outliers.
    state = replace(state.without_outliers(), protein_scales=state.protein_scales / hypotheses.residual_share)
    for _ in range(_ROUNDS):
        state = Round(state, parameters).next_state(is_first=False)
    return to_host(state.without_cavities(), device), None
