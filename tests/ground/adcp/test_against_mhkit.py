"""Every cell of the real files against MHKiT's reading, to 1 mm/s.

Three differences are meant. MHKiT leaves a cell empty where one beam is bad, and benthic solves it
from the other three. Of a Signature's two vertical velocities, benthic gives the mean. And MHKiT
averages each heading with the fifth beam's, taking 0 where that record is missing, which turns
that one ensemble by 46 degrees; it is left out of the comparison.
"""

import shutil

import numpy as np
import pytest
import xarray as xr

from benthic_ground import read_adcp
from tests.support.mhkit_oracle import install_mhkit, run_mhkit
from tests.support.outside import sample

pytestmark = pytest.mark.install
SAVE_EACH_FRAME = """
import sys
path = sys.argv[1]
data = dolfyn.load(path) if path.endswith(".nc") else dolfyn.read(path)
if "status_b5" in data:
    (lost,) = (data.status_b5.values == 0).nonzero()[0]
    assert lost == 37 and 40 < (data.heading.values[37] - data.heading.values[36]) % 360 < 320
    data = data.drop_isel(time=lost, time_b5=lost)
dolfyn.save(data.copy(deep=True), path + ".recorded.nc")
for frame in ("earth", "principal"):
    data.attrs["principal_heading"] = 25.0
    dolfyn.rotate2(data, frame)
    dolfyn.save(data.copy(deep=True), f"{path}.{frame}.nc")
"""
THREE_BEAM_CELLS = {
    "RDI_test01.000": 11,
    "RDI_7f79_2.000": 0,
    "Sig_SkippedPings01.ad2cp": 0,
    "AWAC_test01.nc": 0,
}


@pytest.fixture(scope="module")
def mhkit(tmp_path_factory):
    sample("adcp")
    return install_mhkit(tmp_path_factory.mktemp("mhkit"))


def earth_m_s(data):
    return np.array([data.east_m_s, data.north_m_s, data.up_m_s])


@pytest.mark.parametrize("name", THREE_BEAM_CELLS)
def test_every_cell_agrees(mhkit, tmp_path, name):
    path = shutil.copyfile(sample(f"adcp/{name}"), tmp_path / name)
    run_mhkit(mhkit, SAVE_EACH_FRAME, path)
    ours, theirs = read_adcp(path), xr.load_dataset(f"{path}.earth.nc")
    if name.startswith("Sig"):
        assert np.ptp(ours.bearing_deg.values[36:39]) < 1
        ours = ours.drop_isel(time=37)
    expected = theirs.vel.transpose("dir", "time", "range").values
    if "U2" in theirs.dir:
        expected[2] = expected[2:].mean(axis=0)
    expected, found = expected[:3], earth_m_s(ours)
    solved = np.isnan(expected[0]) & np.isfinite(found[0])
    assert solved.sum() == THREE_BEAM_CELLS[name]
    assert (ours.flag.values[solved] >= 3).all()
    np.testing.assert_allclose(np.where(solved, np.nan, found), expected, rtol=0, atol=0.001)
    np.testing.assert_allclose(ours.range_m, theirs.range, atol=0.001)
    assert np.abs(ours.time.values - theirs.time.values).max() <= np.timedelta64(1, "ms")
    for frame in ("recorded", "earth", "principal"):
        saved = read_adcp(f"{path}.{frame}.nc")
        np.testing.assert_allclose(earth_m_s(saved)[:, ~solved], found[:, ~solved], atol=0.001)
        assert saved.declination_applied_deg == ours.declination_applied_deg
        assert saved.facing == ours.facing
