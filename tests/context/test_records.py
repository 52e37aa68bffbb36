import numpy as np
import pytest

from multiarc import InputError
from multiarc.context.data_set_keys import DataSetSection
from multiarc.context.records import RecordCounts, direction_records, records
from multiarc.formats.directions import Reading

FIRST_MINUTE = DataSetSection(start="2000-01-01T12:00:00 TDB", stop="2000-01-01T12:01:00 TDB")


def test_every_row_is_used_or_counted():
    et, counts = np.array([60.0, 0, 60, -1, 60, 61, 61]), RecordCounts()
    subjects = ["a", "a", "b", "a", "a", "a", "a"]
    values = np.array([[1, np.nan]] * len(et))
    assert records(FIRST_MINUTE, counts, et, subjects=subjects, values=values).tolist() == [0, 1, 2]
    assert counts.unused == {"repeated": 2, "outside start and stop": 2}


def test_a_contradiction_names_both_places():
    et, values = np.array([5.0, 6, 5]), np.array([[1.0], [1], [2]])
    with pytest.raises(InputError, match="row 2 contradicts row 0"):
        records(FIRST_MINUTE, RecordCounts(), et, values=values, place="row {}".format)


def test_no_rows_are_no_error():
    none = np.zeros(0)
    assert len(records(FIRST_MINUTE, RecordCounts(), none, subjects=[], values=none)) == 0


def test_a_repeated_angle_must_have_its_sigma_unless_the_run_file_gives_one():
    rows = [
        Reading(f"line {n}", "ra_dec", 5.0, ("earth",), "titan", (1.0, 2.0), (n, n)) for n in (1, 2)
    ]
    assert len(direction_records(FIRST_MINUTE, RecordCounts(), rows, "1 mas")) == 1
    with pytest.raises(InputError, match="line 2 contradicts line 1"):
        direction_records(FIRST_MINUTE, RecordCounts(), rows, None)
