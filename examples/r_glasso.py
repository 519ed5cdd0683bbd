from bench_core import Method, RFunction, Span, hookimpl

glasso = RFunction("""
library(glasso)
function(X, rho) {
  S <- cov.wt(X, method = "ML")$cov
  unit <- sqrt(diag(S))
  precision <- glasso(cov2cor(S), rho, thr = 1e-6, penalize.diagonal = FALSE)$wi
  solve((precision + t(precision)) / 2) * outer(unit, unit)
}
""")


@hookimpl
def covbench_methods():
    grid = {"rho": Span(1, 0.02, log=True)}
    return [Method("r-glasso", glasso, grid=grid, sparse_in="precision")]
