"""A real Dask cluster on loopback."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import convexent as ce
from tests.batch.helpers import has_ended, ppt_verdicts, random_states, timeless, wait_until

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path):
    with distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address=None,
        local_directory=str(tmp_path / "dask"),
        silence_logs=50,
    ) as started:
        yield started


def test_a_cluster_that_loses_a_worker_gives_the_local_rows(tmp_path, cluster):
    states, mark = random_states(60), str(tmp_path / "mark")

    def family(i):
        if i == 30 and not os.path.exists(mark):
            with open(f"{mark}.new", "w") as file:
                file.write(str(os.getpid()))
            os.rename(f"{mark}.new", mark)
            time.sleep(120)
        return states[i]

    def kill_the_busy_worker():
        wait_until(lambda: os.path.exists(mark))
        child = psutil.Process(int((tmp_path / "mark").read_text()))
        (worker,) = {nanny.pid for nanny in cluster.workers.values()} & {child.ppid()}
        psutil.Process(worker).kill()
        wait_until(lambda: has_ended(child))

    options = {"grid": {"i": range(60)}, "dims": (2, 2), "certificates": tmp_path / "proofs"}
    there, here = tmp_path / "there.jsonl", tmp_path / "here.jsonl"
    with ThreadPoolExecutor(1) as thread:
        killing = thread.submit(kill_the_busy_worker)
        ce.run_batch(family, there, scheduler=cluster.scheduler_address, **options)
        killing.result()
    ce.run_batch(family, here, workers=1, **options)
    assert [row["verdict"] for row in timeless(there)] == ppt_verdicts(states)
    assert timeless(there) == timeless(here)

    folder = tmp_path / "in"
    folder.mkdir()
    np.save(folder / "a", states[0])
    (folder / "b").write_text("no state")
    ce.run_batch(folder, tmp_path / "files.csv", dims=(2, 2), scheduler=cluster.scheduler_address)
    good, bad = ce.read_batch(tmp_path / "files.csv")
    assert good["verdict"] == ppt_verdicts(states)[0] and bad["error"].startswith("b: ")


def test_a_malformed_address_is_refused(tmp_path):
    with pytest.raises(ce.InputError, match="unknown address scheme"):
        ce.run_batch("bell", tmp_path / "out.csv", grid={"noise": [0]}, scheduler="no://127.0.0.1")


def test_a_lost_scheduler_ends_the_batch_with_its_rows_stored(tmp_path):
    settings = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "silence_logs": 50}
    settings["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    states, output = random_states(2000), tmp_path / "out.jsonl"
    with distributed.LocalCluster(
        host="127.0.0.1", protocol="tcp://", dashboard_address=None, **settings
    ) as cluster:
        options = {"dims": (2, 2), "scheduler": cluster.scheduler_address}
        with pytest.raises(ce.InputError, match="rows so far are stored"):
            ce.run_batch(
                states, output, progress=lambda s: s.computed and cluster.close(), **options
            )
    assert 0 < len(ce.read_batch(output)) < 2000
