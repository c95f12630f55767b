"""The five papers' experiments, behind `cacheenv reproduce`. Each paper's module has a `run`."""
