"""The paper's high-SNR closed form (Section IV).

At high SNR Theorem 1 becomes `beta_i = k_i alpha_i` with `k_i = |g_i| / (tau |h_i|)`, and the
problem is to maximise `sum log(alpha_i)` under `sum alpha_i <= 1` and `sum k_i alpha_i <= 1`. So

    alpha_i = 1 / (lambda_1 + lambda_2 k_i).

Complementary slackness gives `lambda_1 + lambda_2 = N`, which leaves one number to find: the
relay's part of that sum. The source's excess over the relay's spending rises with it.
"""

import numpy as np

from baselines.method import Answer, Problem, live_links


def allocate(problem: Problem) -> Answer:
    live, full_snr = live_links(problem.full_snr)
    k = np.sqrt(full_snr[:, 0] / (problem.scenario.tau * full_snr[:, 1]))
    # Bisecting the logarithm of lambda_2 / lambda_1 also reaches a budget with no price.
    log_ratio, step = np.zeros((len(k), 1)), 128.0
    for _ in range(48):
        alpha = live / (1 + np.exp(log_ratio) * k)
        log_ratio += step * np.sign((alpha * (k - 1)).sum(axis=-1, keepdims=True))
        step /= 2
    shares = np.stack([alpha, k * alpha], axis=1)
    spent = shares.sum(axis=-1, keepdims=True).max(axis=1, keepdims=True)
    return Answer(shares / np.where(spent > 0, spent, 1.0))
