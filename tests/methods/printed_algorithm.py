"""Algorithm 1 of Xu and Lange, transcribed as plainly as possible."""

import numpy as np
from scipy.linalg import solve_sylvester


def project(sigma, k, correlation=False):
    i, j = np.triu_indices(len(sigma), 1)
    keep = np.argsort(-np.abs(sigma[i, j]))[:k]
    projection = np.eye(len(sigma)) if correlation else np.diag(np.diag(sigma))
    projection[i[keep], j[keep]] = projection[j[keep], i[keep]] = sigma[i[keep], j[keep]]
    return projection


def objective(sigma, S, k, rho, correlation):
    try:
        log_det = 2 * np.log(np.diag(np.linalg.cholesky(sigma))).sum()
    except np.linalg.LinAlgError:
        return np.inf
    distance = np.sum((sigma - project(sigma, k, correlation)) ** 2)
    return log_det + np.trace(np.linalg.solve(sigma, S)) + rho / 2 * distance


def algorithm_1(S, k, rho=0.1, growth=1.2, tol=1e-6, max_iter=500, correlation=False):
    """Return the last iterate, and the objective after each iteration."""
    sigma, costs = np.diag(np.diag(S)), []
    while len(costs) < max_iter:
        omega = np.linalg.inv(sigma)
        C = rho * project(sigma, k, correlation) + omega @ S @ omega
        # ρX + ΩXΩ = C, multiplied from the left by Σ
        solution = solve_sylvester(rho * sigma, omega, sigma @ C)
        step = (solution + solution.T) / 2 - sigma
        before = objective(sigma, S, k, rho, correlation)
        for _ in range(40):
            if (cost := objective(sigma + step, S, k, rho, correlation)) <= before:
                break
            step /= 2
        else:
            break
        sigma = sigma + step
        costs.append(cost)
        rho *= growth
        if len(costs) > 1 and abs((costs[-1] - costs[-2]) / costs[-2]) <= tol:
            break
    return sigma, costs
