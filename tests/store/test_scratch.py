import numpy as np
import psutil

from multiarc.store.scratch import Checkpoint, loaded


def test_the_results_of_many_arcs_hold_no_file_open(tmp_path):
    files = [Checkpoint(tmp_path / str(n)).save(np.full(5000, n)) for n in range(300)]
    before = psutil.Process().num_fds()
    results = loaded(files)
    assert [one[-1] for one in results] == list(range(300))
    assert psutil.Process().num_fds() < before + 100
