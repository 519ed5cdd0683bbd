"""A whole cross-validation with its final fit."""

from .common import SIZES, _Benchmark, for_each_method


class _Tuning(_Benchmark):
    params = (SIZES["tuning"],)
    unit = "entropy loss"  # only track_ benchmarks read this

    def time_cross_validation(self, p: int) -> None:
        self.problem.tune()

    def track_entropy_loss(self, p: int) -> float:
        return self.problem.loss(self.problem.tune())


globals().update(for_each_method(_Tuning))
