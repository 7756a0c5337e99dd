import os

from joblib import delayed

from affectscope.realtime.core.workers import Workers


def test_a_large_table_is_shared_by_threads_and_processes_still_work_afterwards():
    def processes(shared_bytes):
        pool = Workers(jobs=2).local(False, shared_bytes)
        return set(pool(delayed(os.getpid)() for _ in range(4)))

    assert processes(2**30) == {os.getpid()}
    first = processes(0)
    assert processes(2**30) == {os.getpid()}
    assert not processes(0) & {os.getpid(), *first}
