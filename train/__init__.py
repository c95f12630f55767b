"""Training runs. This package needs the `train` extra."""

from cacheenv.support.extras import needing_extras

with needing_extras():
    import torch  # noqa: F401 - first, so that a message names the package that users know

    from cacheenv.train.running import train
    from cacheenv.train.vec_env import make_vec_env

__all__ = ["make_vec_env", "train"]
