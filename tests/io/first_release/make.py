"""Results that the first release saved, and could not open. It wrote the files here, once."""

import numpy as np
import pandas as pd
import xarray as xr

import neighbours as nb

VALUES = np.sin(np.arange(48.0).reshape(2, 4, 2, 3) ** 2)
VALUES[..., 0, 1] = np.nan
DATES = pd.date_range("2000", periods=4, freq="MS")
CUBE = xr.DataArray(VALUES, {"member": ["b", "a"], "time": DATES, "lat": [9, 0], "lon": [1, 2, 3]})
ZONED = DATES.tz_localize("dateutil/Europe/Paris")
INPUTS = {
    "stacked_dates": (CUBE.stack(s=("member", "time")), {"dim": "s"}),
    "stacked_sites": (CUBE.isel(member=0, drop=True).stack(cell=("lat", "lon")), {}),
    "dateutil": (pd.DataFrame(VALUES[0, :, 1].T, columns=ZONED), {}),
}


def result(name):
    data, options = INPUTS[name]
    return nb.eof(data, 2, **options)


if __name__ == "__main__":
    for name in INPUTS:
        nb.save(result(name), f"{name}.nc")
