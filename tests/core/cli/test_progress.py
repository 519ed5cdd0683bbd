"""The lines that show progress when there is no terminal."""

from types import SimpleNamespace

from bench_core.cli import progress


def test_the_time_left_leaves_out_start_up(monkeypatch, capsys):
    clock = iter([0, 0, 30, 35, 40])
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    with progress.Meter("cells") as meter:
        for done in range(4):
            meter.show(done, 14)
    assert capsys.readouterr().err.splitlines() == [
        "1/14 cells",
        "2/14 cells, 0:01:00 left",
        "3/14 cells, 0:00:55 left",
    ]
