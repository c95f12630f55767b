"""A trained multilayer perceptron, played without torch."""

import numpy as np

from cacheenv.support.arrays import Array, Floats


def forward(layers: dict[str, Array], inputs: Floats) -> Floats:
    """Outputs x cases, from features x cases. `layers` is the state of a torch `Sequential` in
    which linear layers and ReLUs alternate."""
    hidden, index = inputs, 0
    while f"{index}.weight" in layers:
        if index:
            np.maximum(hidden, 0, out=hidden)
        hidden = layers[f"{index}.weight"] @ hidden
        hidden += layers[f"{index}.bias"][:, None]
        index += 2
    return hidden
