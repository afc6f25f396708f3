"""Rendering on Dask gives the same pixels."""

import os
import pickle

import numpy as np
import pytest
import tifffile
from distributed import Client, LocalCluster

import preview
from helpers import save_job


def test_a_dask_array_equals_the_render(proof):
    array = preview.dask_array(proof, 0.3, (5, 7, 900, 8000))
    assert array.numblocks[0] > 3
    np.testing.assert_array_equal(array.compute(), proof.render(0.3, (5, 7, 900, 8000)))


def test_a_job_travels_with_its_options(plates):
    job = preview.open(plates[:2], inks=["K", "Y"], rotate=90, negative=True, dpi=(1200, 600))
    copy = pickle.loads(pickle.dumps(job))
    assert (repr(copy), copy.coverages()) == (repr(job), job.coverages())


@pytest.mark.slow
def test_a_cluster_gives_the_same_pixels_also_when_a_worker_is_killed(run, plates, proof, tmp_path):
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        second = tmp_path / "second"
        second.mkdir()
        save_job(second)
        status = run(
            "render",
            plates[0].parent,
            second,
            "--batch",
            "-o",
            tmp_path / "{}.tif",
            "--dpi",
            300,
            "--scheduler",
            cluster.scheduler_address,
        )[0]
        assert status == 0
        np.testing.assert_array_equal(
            tifffile.imread(tmp_path / f"{plates[0].parent.name}.tif"), proof.render(1 / 8)
        )
        np.testing.assert_array_equal(
            tifffile.imread(tmp_path / "second.tif"),
            preview.Proof(preview.open(second)).render(1 / 8),
        )

        victims = list(client.run(os.getpid).values())[:1]

        def kill(share):
            if victims:
                assert share < 0.5
                os.kill(victims.pop(), 9)

        proof.save(tmp_path / "a.tif", 1, scheduler=client, progress=kill)
        np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), proof.render(1))
        with pytest.raises(preview.PreviewError, match="no such file"):
            job = preview.open(second)
            (second / "job(Cyan).tif").unlink()
            preview.Proof(job).save(tmp_path / "b.tif", 1, scheduler=client)
