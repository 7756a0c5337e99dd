from threadpoolctl import threadpool_info, threadpool_limits

from affectscope.realtime.core.parallel import one_blas_thread
from affectscope.realtime.frontend.blinks import BlinkFilter
from affectscope.realtime.stream import FeatureStream
from tests.realtime.signals import noise


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_dense_cap_uses_one_thread_and_leaves_the_callers_limit(monkeypatch):
    seen = []
    monkeypatch.setattr(BlinkFilter, "learn", lambda *_, **__: seen.append(blas_threads()))
    stream = FeatureStream([f"E{k}" for k in range(128)], 128, measures=[])
    with threadpool_limits(2):
        before = blas_threads()
        for _ in stream.frames(5 * noise(128, 0.5)):
            assert blas_threads() == before
    assert seen == [{1} if before else set()]


def test_overlapping_users_do_not_leave_the_limit_behind():
    first, second = one_blas_thread(128), one_blas_thread(128)
    with threadpool_limits(2):
        before = blas_threads()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() <= {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before
