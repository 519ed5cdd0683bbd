"""The built-in names that no plugin may take.

Plugins could never have had these. Any other built-in gives way to a plugin of its name, so that
adding one breaks nobody's code. Add nothing here.
"""

BUILT_IN_PACKAGES = ("bench_methods", "bench_datasets", "bench_metrics")

RESERVED = {
    "method": """
        proximal-distance soft-threshold hard-threshold log-barrier generalized-gradient
        generalized-gradient-adaptive adaptive-threshold positive-definite-lasso
        stepwise-likelihood sample diagonal ledoit-wolf graphical-lasso oracle-support
    """,
    "dataset": """
        independent moving-average cliques hubs migration cytometry paper-truth matrix file
    """,
    "metric": """
        entropy_loss rmse fp_rate fn_rate fn_rate_with_diagonal mcc heldout_nll edges zeros
        min_eigenvalue nll aic bic ebic
    """,
}


def gives_way(noun: str, name: str, plugin: str) -> bool:
    """Whether what `plugin` registered under this name may be replaced by another plugin's."""
    return plugin.partition(".")[0] in BUILT_IN_PACKAGES and name not in RESERVED[noun].split()
