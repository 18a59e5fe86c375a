from graphgen.engine import worker_memory


def test_memory_goes_back_once_the_process_has_grown_by_the_slack(monkeypatch):
    size, released = 0, []
    monkeypatch.setattr(worker_memory, "_private_bytes", lambda: size)
    monkeypatch.setattr(worker_memory, "release", lambda: released.append(size))
    reuse = worker_memory.Reuse(slack=10)
    for size in (100, 105, 110, 111, 120, None, None):  # noqa: B007
        reuse.after_task()
    assert released == [100, 111, None, None]
