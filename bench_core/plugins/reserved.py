"""The built-in names that no plugin may take.

Plugins could never have had these. Any other built-in is replaced by a plugin of its name, so
that adding one breaks nobody's code. Add nothing here.
"""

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


def is_reserved(noun: str, name: str) -> bool:
    return name in RESERVED[noun].split()
