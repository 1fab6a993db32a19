"""Cores that replicates leave idle go to a large tube, and change nothing but its speed."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest

import kai
from kai.model.workers import cores_for_a_tube, worker_count
from kai.running.tasks import map_tasks

LARGE = {"model": "calibrated", "kaib_total": 3.5, "hexamers": 13_000, "seed": 1}


def test_a_seed_fixes_a_large_tube_whatever_its_threads():
    alone = kai.simulate(**LARGE, hours=3, workers=1).trace
    assert kai.simulate(**LARGE, hours=3, workers=2).trace.equals(alone)
    tube = kai.Tube(**LARGE)
    tube.advance(1.3, workers=3)
    assert pickle.loads(pickle.dumps(tube)).advance(1.7).trace.row(-1) == alone.row(-1)


@pytest.mark.parametrize(
    ("tasks", "workers", "each"), [(1, 4, 4), (2, 4, 2), (3, 4, 1), (9, 4, 1), (2, 1, 1)]
)
def test_tasks_share_the_cores(tasks, workers, each):
    assert map_tasks(lambda _: cores_for_a_tube(), range(tasks), workers, None) == [each] * tasks
    assert cores_for_a_tube() == worker_count(None)


def test_a_task_on_an_executor_has_one_core_even_for_tasks_of_its_own():
    def nested(_):
        return map_tasks(lambda _: cores_for_a_tube(), [0], 8, None)

    with ThreadPoolExecutor(4) as executor:
        assert map_tasks(nested, [0], 4, executor) == [[1]]


def test_a_tube_refuses_no_workers():
    with pytest.raises(kai.InputError, match="workers = 0"):
        kai.Tube(hexamers=10).advance(1, workers=0)
