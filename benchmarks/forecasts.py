"""One timed run of a measure, beside what its dry run foretold."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from benchmarks.harness import best_time, duration, peak_memory, reset_peak_memory, size, warm_time
from distcent.runtime.progress import DryRun, Forecast, Reporter

if TYPE_CHECKING:
    from distributed import Client

COLUMNS = ["Dry run", "Forecast", "Real run", "Forecast memory", "Growth of the peak"]


class Forecaster(Reporter):
    dry_run = True
    forecast: Forecast

    def planned(self, forecast: Forecast) -> None:
        self.forecast = forecast


class Trial(NamedTuple):
    result: pd.DataFrame
    seconds: float
    growth: int  # bytes by which the peak rose, in the process where it rose most
    dry_seconds: float
    forecast: Forecast

    def cells(self) -> list[str]:
        """The values under `COLUMNS`."""
        times = self.dry_seconds, self.forecast.seconds, self.seconds
        return [*map(duration, times), size(self.forecast.memory), size(self.growth)]


def trial(job: Callable[..., pd.DataFrame], client: "Client | None" = None) -> Trial:
    """Time ``job`` dry and then in earnest, in this process or on the client's workers."""
    everywhere = client.run if client else lambda function: {"here": function()}

    def dry() -> Forecast:
        forecaster = Forecaster()
        with suppress(DryRun):
            job(client=client, progress=forecaster)
        return forecaster.forecast

    def real() -> tuple[pd.DataFrame, float, int]:
        before = everywhere(reset_peak_memory)
        seconds, result = best_time(lambda: job(client=client), 1)
        growth = max(peak - before[process] for process, peak in everywhere(peak_memory).items())
        return result, seconds, growth

    if client:  # the workers' compiling cannot be seen from here, so the caller warms them
        dry_seconds, forecast = best_time(dry, 1)
        return Trial(*real(), dry_seconds, forecast)
    dry_seconds, forecast = warm_time(dry, 1)
    return Trial(*warm_time(real)[1], dry_seconds, forecast)
