"""A trend is removed against the dates, in their own calendar."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import neighbours as nb


def series(rng, steps):
    """Noise, and the same noise on steep trends."""
    noise = rng.normal(size=(len(steps), 6))
    return noise, noise + 1e3 * np.outer(steps, rng.normal(size=6))


@pytest.mark.slow
@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap", "julian"])
@pytest.mark.parametrize(("freq", "n"), [("D", 28), ("D", 900), ("MS", 900)])
def test_equal_steps_of_a_models_calendar_are_equal(rng, calendar, freq, n):
    dates = xr.date_range(
        "1900-02-15" if "leap" not in calendar else "2000-02-15",
        periods=n,
        freq=freq,
        calendar=calendar,
        use_cftime=True,
    )
    noise, trending = series(rng, np.arange(n))
    cube = xr.DataArray(trending, {"time": dates}, ("time", "site"))
    modes = nb.eof(cube, 3, detrend=True)
    assert_allclose(modes.eigenvalues, nb.eof(noise.T, 3, detrend=True).eigenvalues, rtol=1e-6)
    assert_allclose(modes.transform(cube[-5:]), modes.amplitudes[-5:], atol=1e-5)


def test_lead_times_and_the_dates_of_an_ensemble_are_the_trends_axis(rng):
    steps = np.array([0, 1, 2, 5, 9, 20])
    days = pd.to_timedelta(steps, "D")
    stacked = pd.MultiIndex.from_product([["a", "b"], pd.Timestamp("2001") + days])
    for columns, time in [(days, steps), (stacked, np.tile(steps, 2))]:
        tables = (pd.DataFrame(each.T, columns=columns) for each in series(rng, time))
        assert_allclose(*(nb.eof(table, 2, detrend=True).eigenvalues for table in tables))
