"""κ by LP against one fresh cvxpy problem per bound; the direct route at scale; a user's distortion in `td`."""

import time

import cvxpy as cp
import numpy as np

import rtdtheory as rt
from tests.benchmarks.timing import seconds


def box(mu, p):
    return [mu <= p / 0.5]


def semideviation(mu, p):
    h = cp.Variable(len(p))
    return [mu == cp.multiply(p, 1 + h - p @ h), h >= 0, h <= 1]


def norm(mu, p):
    return [cp.norm1(mu - p) <= 0.1]


def one_problem_per_bound(chain, constraints):
    largest = 0
    for row in chain.transitions():
        p = row[row > 0]
        for j in range(len(p)):
            for sense in (cp.Maximize, cp.Minimize):
                mu = cp.Variable(len(p), nonneg=True)
                bound = cp.Problem(sense(mu[j]), [cp.sum(mu) == 1, *constraints(mu, p)]).solve(cp.HIGHS)
                largest = max(largest, abs(bound / p[j] - 1))
    return largest


def lp_route(chain, constraints, built_in):
    start = time.perf_counter()
    reference = one_problem_per_bound(chain, constraints)
    naive = time.perf_counter() - start
    known, own = seconds(
        lambda: rt.kappa(chain, built_in, "lp"), lambda: rt.kappa(chain, rt.from_envelope(constraints), "lp")
    )
    assert np.allclose([rt.kappa(chain, risk).value for risk in (built_in, rt.from_envelope(constraints))], reference)
    print(f"{built_in}: fresh problems {naive:.1f} s; built in {naive / known:.0f} times as fast, "
          f"from_envelope {naive / own:.0f} times ({own:.2f} s; target 30)")  # fmt: skip


def direct_route(risk):
    small, large = (rt.examples.random_chain(states, 10) for states in (10_000, 100_000))
    times = seconds(lambda: rt.kappa(small, risk, "direct"), lambda: rt.kappa(large, risk, "direct"), repeats=3)
    print(f"{risk}: direct, 1e5 outcomes {times[0]:.3f} s, 1e6 outcomes {times[1]:.3f} s")


def users_distortion():
    chain, features = rt.examples.random_chain(20, 5), np.random.default_rng(0).normal(size=(20, 8))
    bases = rt.CVaR(tail=0.5), rt.from_distortion(lambda u: u**0.5)
    known, own = (rt.Problem(chain, rt.Sampled(base, samples=4), features, discount=0.5) for base in bases)
    times = seconds(lambda: rt.td(known, steps=3_000_000), lambda: rt.td(own, steps=3_000_000))
    print(f"td with a user's sampled distortion takes {times[1] / times[0]:.2f} times as long as CVaR (target 2)")


def main():
    chain = rt.examples.random_chain(200, 10)
    lp_route(chain, box, rt.CVaR(tail=0.5))
    lp_route(chain, semideviation, rt.Semideviation(beta=1))
    lp_route(chain, norm, rt.L1Ball(radius=0.1))
    for risk in (rt.Sampled(rt.Semideviation(beta=1), samples=4), rt.EVaR(tail=0.5), rt.L2Ball(radius=0.1)):
        direct_route(risk)
    users_distortion()


if __name__ == "__main__":
    main()
