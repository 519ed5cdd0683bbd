"""One fit, at the middle of the method's grid."""

from .common import SIZES, _Benchmark, for_each_method


class _Fit(_Benchmark):
    params = (SIZES["fit"],)
    unit = "entropy loss"  # only track_ benchmarks read this

    def time_fit(self, p: int) -> None:
        self.problem.fit()

    def peakmem_fit(self, p: int) -> None:
        self.problem.fit()

    def track_entropy_loss(self, p: int) -> float:
        return self.problem.loss(self.problem.fit())


globals().update(for_each_method(_Fit))
