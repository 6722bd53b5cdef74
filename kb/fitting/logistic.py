"""The linear model that tells confident targets from decoys."""

import numpy as np

RIDGE = 1.0
NEWTON_STEPS = 12


def logistic(matrix: np.ndarray, is_positive: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Ridge logistic regression, both classes weighing the same, by Newton's method with halved steps."""
    importance = np.where(is_positive, 0.5 / is_positive.mean(), 0.5 / (1 - is_positive.mean()))
    signs = np.where(is_positive, 1.0, -1.0)

    def loss(candidate: np.ndarray) -> float:
        return float(importance @ np.logaddexp(0, -signs * (candidate @ matrix)) + RIDGE * candidate @ candidate / 2)

    for _ in range(NEWTON_STEPS):
        chances = 0.5 + 0.5 * np.tanh(weights @ matrix / 2)
        gradient = matrix @ (importance * (chances - is_positive)) + RIDGE * weights
        curvature = (matrix * (importance * chances * (1 - chances))) @ matrix.T + RIDGE * np.eye(len(weights))
        step, before = np.linalg.solve(curvature, gradient), loss(weights)
        while np.abs(step).max() > 1e-3 and loss(weights - step) > before:
            step /= 2
        weights = weights - step
        if np.abs(step).max() <= 1e-3:
            break
    return weights
