import time

from harness.components.sharing import Sharing, shared


def test_shared_work_is_done_once_and_its_time_is_charged_again():
    calls = []

    @shared
    def total(numbers):
        calls.append(time.sleep(0.01))
        return sum(numbers)

    numbers = [1, 2]
    with Sharing() as sharing:
        assert (total(numbers), sharing.seconds_saved) == (3, 0)
        assert total(numbers) == 3 and sharing.seconds_saved >= 0.01
        assert total([5]) == 5 and len(calls) == 2
    numbers.append(4)
    assert total(numbers) == 7


def test_an_estimator_gives_the_same_rows_alone_as_in_company(run, small, untimed):
    labels = ["s100", "bbm", "auto", "mbm", "obm", "s20", "initial_sequence", "batch_ratio", "area", "oracle"]
    together = untimed(run(small(estimators=labels, replications=3, factors={"phi": [0.5]})))
    backwards = untimed(run(small(estimators=labels[::-1], replications=3, factors={"phi": [0.5]}), "other"))
    order = ["estimator", "replication"]
    assert together.sort_values(order, ignore_index=True).equals(
        backwards.sort_values(order, ignore_index=True)
    )
