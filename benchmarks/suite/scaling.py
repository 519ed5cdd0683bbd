"""The exponent of fit time against p."""

from timeit import repeat

from bench_core.summary.trends import EXPONENT_SIZES, exponent

from .common import SIZES, Problem, _Benchmark, for_each_method


class _Scaling(_Benchmark):
    param_names = ("largest p",)
    params = (SIZES["fit"][-1:],)
    unit = "exponent"

    def track_exponent(self, largest: int) -> float | None:
        problems = {p: Problem(self.method, p) for p in SIZES["fit"][-EXPONENT_SIZES:]}
        return exponent({p: min(repeat(it.fit, number=1, repeat=3)) for p, it in problems.items()})


globals().update(for_each_method(_Scaling))
