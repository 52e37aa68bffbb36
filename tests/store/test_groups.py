import numpy as np
import pytest
import xarray as xr
import zarr

from multiarc.store.groups import Group, read_group, write_group


def test_the_store_opens_with_plain_xarray_and_zarr(small_solution):
    store = small_solution.folder / "solution.zarr"
    tree = xr.open_datatree(store, engine="zarr", consolidated=False)
    assert set(tree["arcs"].children) == set(small_solution.summary["arcs"])
    for name, array in tree["arcs/T89"].data_vars.items():
        np.testing.assert_array_equal(array, small_solution.arc("T89")[name])
    np.testing.assert_array_equal(
        tree["parameters"].covariance, small_solution.parameters.covariance
    )
    assert tree["parameters"].value.sel(parameter="titan.gm") == pytest.approx(8978.14, abs=0.1)
    attributes = zarr.open_group(store, mode="r").attrs
    assert (attributes["format"], attributes["simulated"]) == (1, True)
    assert attributes["run"]["system"]["moons"] == ["rhea", "titan"]
    assert {len(checksum) for checksum in attributes["inputs"].values()} == {64}
    assert sum(path.is_file() for path in (store / "arcs/T89").rglob("*")) <= 30


def test_stored_stms_and_normal_equations_agree_with_the_partials(small_solution):
    arc = small_solution.arc("T89")
    state = [f"T89.cassini.{axis}" for axis in ("x", "y", "z", "vx", "vy", "vz")]
    first = arc.partials.sel(parameter=state).values[:3]
    np.testing.assert_allclose(1e3 * arc.stm.sel(parameter=state).values[0, :3], first, rtol=1e-12)
    rows = np.vstack([arc.partials / arc.sigma, arc.prior_rows[:, :-1]])
    expected = rows.T @ rows
    size = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert np.abs((small_solution.normal_equations("T89").matrix - expected) / size).max() < 1e-12


def test_the_zero_rows_of_a_large_matrix_take_no_room(tmp_path):
    matrix = np.pad(np.random.default_rng(0).normal(size=(70, 500)), ((0, 430), (0, 0)))
    write_group(tmp_path, "", Group({"factor": (("row", "column"), matrix)}))
    assert sum(path.stat().st_size for path in tmp_path.glob("factor/c*")) == 70 * 500 * 8
    np.testing.assert_array_equal(read_group(tmp_path, "").data["factor"], matrix)
    np.testing.assert_array_equal(xr.open_zarr(tmp_path, consolidated=False).factor, matrix)
