from benchmarks.array_cost import figures


def test_both_rows_are_played_with_a_few_readings_lost():
    _, counts = figures(nodes=20, minutes=15, turns=3)
    for said in (counts.ours, counts.baseline):
        assert 570 < int(said.split(",")[0]) < 600
